package hook

// Changes to a connection that is being observed or driven.

import (
	"sync"
	"sync/atomic"

	"github.com/ecnquic/ecnquic/cc"
)

// orders wait for the connection's goroutine, which looks for them whenever it asks whether it may send.
// A posted task would wait for a packet, which a full window or a low cap may put off for seconds.
type orders struct {
	pending atomic.Bool

	mu        sync.Mutex
	algorithm *cc.Algorithm // nil for no change
	caps
}

type caps struct {
	maxRate cc.Rate
	group   *Group // nil for none
}

func (o *orders) take() (algorithm *cc.Algorithm, _ caps) {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.pending.Store(false)
	algorithm = o.algorithm
	o.algorithm = nil
	return algorithm, o.caps
}

func (c *Conn) order(change func(*orders)) {
	c.orders.mu.Lock()
	change(&c.orders)
	c.orders.pending.Store(true)
	c.orders.mu.Unlock()
	c.fields.Wake()
}

// SetAlgorithm has a controller take over, also from quic-go's own. Call [Conn.Install] or [Conn.Observe] first.
func (c *Conn) SetAlgorithm(a cc.Algorithm) error {
	a, err := withFirstController(a)
	if err == nil {
		c.order(func(o *orders) { o.algorithm = &a })
	}
	return err
}

// SetMaxRate caps the connection at a valid rate. Call [Conn.Install] or [Conn.Observe] first.
func (c *Conn) SetMaxRate(rate cc.Rate) { c.order(func(o *orders) { o.maxRate = rate }) }

// Join puts the connection in a group, or with nil in none. Call [Conn.Install] or [Conn.Observe] first.
func (c *Conn) Join(g *Group) { c.order(func(o *orders) { o.group = g }) }

// withFirstController makes an algorithm's first controller now, so that the caller hears of a failure.
func withFirstController(a cc.Algorithm) (cc.Algorithm, error) {
	newController := a.New
	first, err := a.NewController()
	if err != nil {
		return a, err
	}
	a.New = func() (next cc.Controller) {
		next = first
		first = nil
		if next == nil {
			next = newController()
		}
		return next
	}
	return a, nil
}

func (d *driver) followOrders() {
	algorithm, caps := d.conn.orders.take()
	d.conn.setCaps(caps)
	if algorithm != nil && d.sender.SetAlgorithm(*algorithm) == nil {
		d.codepoint = algorithm.Codepoint
	}
	d.report()
}

// followOrders reports whether a driver has taken the observer's place.
func (o *observer) followOrders() (replaced bool) {
	algorithm, caps := o.conn.orders.take()
	o.conn.setCaps(caps)
	o.report(0)
	if algorithm == nil {
		return false
	}
	config := o.config
	config.Algorithm = *algorithm
	config.InitialWindow = 0 // it goes on from quic-go's
	config.Inherited.Capable = o.stats.ECN == cc.ECNCapable
	config.Inherited.Stats = o.stats
	o.conn.takeOver(config, o.reporter, o.muted)
	return true
}
