// Package gauge holds a flow's statistics between its connection's goroutine and those who read them.
package gauge

import (
	"cmp"
	"slices"
	"sync"
	"time"

	"github.com/ecnquic/ecnquic/cc"
	"github.com/ecnquic/ecnquic/transport/internal/hook"
)

// A Listener is told each new state. It runs on the connection's goroutine, and must not block or keep stats.
type Listener func(stats *cc.Stats)

// A Gauge is safe for concurrent use.
type Gauge struct {
	closed <-chan struct{}
	limits hook.LimitMeter

	mu        sync.Mutex
	pilot     Pilot
	stats     cc.Stats
	listeners []*Listener // replaced, never changed
	updatedAt time.Time
}

// New returns a gauge of a connection whose end closes the channel.
func New(first cc.Stats, closed <-chan struct{}) *Gauge { return &Gauge{stats: first, closed: closed} }

// Closed is closed with the connection.
func (g *Gauge) Closed() <-chan struct{} { return g.closed }

// A Pilot is the way into a flow's connection.
type Pilot interface {
	// Hook returns nil while nothing is attached.
	Hook() *hook.Conn
	// Engage is Hook, but first starts to observe a connection that was left untouched.
	Engage() (*hook.Conn, error)
}

// SetPilot is given nil when the connection ends, so that a flow which is kept does not keep the connection.
func (g *Gauge) SetPilot(p Pilot) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if p == nil || !g.isClosed() {
		g.pilot = p
	}
}

// Pilot returns nil once the connection has closed.
func (g *Gauge) Pilot() Pilot {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.isClosed() {
		return nil
	}
	return g.pilot
}

// Hook returns nil while nothing is attached.
func (g *Gauge) Hook() *hook.Conn {
	if p := g.Pilot(); p != nil {
		return p.Hook()
	}
	return nil
}

// Limits returns the meter behind Stats.Limited.
func (g *Gauge) Limits() *hook.LimitMeter { return &g.limits }

// Update is for the connection's goroutine.
func (g *Gauge) Update(stats *cc.Stats) {
	g.mu.Lock()
	g.updatedAt = time.Now()
	g.stats = *stats
	listeners := g.listeners
	g.mu.Unlock()
	for _, l := range listeners {
		(*l)(stats)
	}
}

// Read returns the present state, and whether time alone may yet change it.
func (g *Gauge) Read() (stats cc.Stats, ageing bool) {
	g.mu.Lock()
	defer g.mu.Unlock()
	stats = g.stats
	stats.Limited, stats.Busy = g.limits.Read(!g.isClosed())
	stats.RTT.Smoothed = cmp.Or(stats.RTT.Smoothed, stats.RTT.Min)
	if !g.isClosed() {
		ageing = stats.Age(time.Since(g.updatedAt))
	}
	return stats, ageing
}

func (g *Gauge) isClosed() bool {
	select {
	case <-g.closed:
		return true
	default:
		return false
	}
}

// Listen adds a listener until stop is called.
func (g *Gauge) Listen(l Listener) (stop func()) {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.listeners = append(slices.Clip(g.listeners), &l)
	return func() {
		g.mu.Lock()
		defer g.mu.Unlock()
		g.listeners = slices.DeleteFunc(slices.Clone(g.listeners), func(other *Listener) bool { return other == &l })
	}
}
