// Package link is an emulated bottleneck that knows ECN, for testing QUIC and
// other UDP applications without root or tc.
//
// One model runs two ways. [Link.Client] and [Link.Server] give in-memory
// sockets that quic-go accepts; inside a [testing/synctest] bubble they run in
// virtual time. [Link.Relay] puts the link between real sockets on loopback.
package link

import (
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"sync"
	"time"
)

// A Link joins clients to servers through one [Path] each way. It is safe for concurrent use.
type Link struct {
	clock
	pipes   [2]*pipe
	closed  chan struct{}
	running sync.WaitGroup
	lent    *net.UDPConn // carries nothing: quic-go sets options on it, and learns what the kernel has

	mu        sync.Mutex
	conns     map[netip.AddrPort]*Conn
	addresses uint32
	sockets   []io.Closer
}

// A pipe runs a model on the clock.
type pipe struct {
	mu     sync.Mutex
	model  *model
	timer  *time.Timer
	wakeAt time.Duration
}

// New starts a link. Close it when done.
func New(config Config) (*Link, error) {
	if !(config.Drift >= 0 && config.Drift <= maxDrift) {
		return nil, fmt.Errorf("link: the drift %v is not between 0 and %v", config.Drift, maxDrift)
	}
	l := &Link{clock: clock{time.Now(), config.Drift}, closed: make(chan struct{}), conns: map[netip.AddrPort]*Conn{}}
	for d, path := range [...]Path{Forward: config.Forward, Reverse: config.Reverse} {
		m, err := newModel(path, config.Seed, Direction(d))
		if err != nil {
			return nil, fmt.Errorf("link: %s path: %w", [...]string{"forward", "reverse"}[d], err)
		}
		l.pipes[d] = &pipe{model: m, wakeAt: never}
	}
	var err error
	if l.lent, err = net.ListenUDP("udp4", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)}); err != nil {
		return nil, fmt.Errorf("link: %w", err)
	}
	l.sockets = append(l.sockets, l.lent)
	for _, p := range l.pipes {
		p.timer = time.NewTimer(time.Hour)
		p.timer.Stop()
		l.running.Go(func() { l.run(p) })
	}
	return l, nil
}

// with calls f on a direction's model, then sets the timer for what f may have brought forward.
func (l *Link) with(d Direction, f func(m *model, now time.Duration)) {
	p := l.pipes[d]
	p.mu.Lock()
	defer p.mu.Unlock()
	now := l.now()
	f(p.model, now)
	l.schedule(p, now)
}

func (l *Link) schedule(p *pipe, now time.Duration) {
	if next := p.model.nextDeparture(); next < p.wakeAt {
		p.wakeAt = next
		p.timer.Reset(l.waitFor(next - now))
	}
}

func (l *Link) send(d Direction, template packet) {
	l.with(d, func(m *model, now time.Duration) { m.arrive(now, newPacket(template)) })
}

func (l *Link) run(p *pipe) {
	var arrived []*packet
	for {
		select {
		case <-l.closed:
			return
		case <-p.timer.C:
		}
		p.mu.Lock()
		now := l.now()
		for next := p.model.depart(now); next != nil; next = p.model.depart(now) {
			arrived = append(arrived, next)
		}
		p.wakeAt = never
		l.schedule(p, now)
		p.mu.Unlock()
		l.deliver(arrived)
		arrived = arrived[:0]
	}
}

func (l *Link) deliver(arrived []*packet) {
	var last flowID
	for i, next := range arrived {
		flow := next.flow()
		if l.drift > 0 && i > 0 && flow != last {
			time.Sleep(time.Nanosecond) // or two connections, also on one socket, would set their timers for one instant
		}
		last = flow
		next.outlet.deliver(next)
	}
}

// SetFault changes a direction's fault for the packets sent from now on.
func (l *Link) SetFault(d Direction, f Fault) {
	l.with(d, func(m *model, _ time.Duration) { m.path.Fault = f })
}

// SetRate changes a direction's rate, also for the packets that are waiting.
func (l *Link) SetRate(d Direction, rate Rate) error {
	return l.change(d, func(p *Path) { p.Rate = rate })
}

// SetDelay changes a direction's delay. Packets keep their order.
func (l *Link) SetDelay(d Direction, delay time.Duration) error {
	return l.change(d, func(p *Path) { p.Delay = delay })
}

// SetLoss changes the share of a direction's packets that are lost at random.
func (l *Link) SetLoss(d Direction, loss Probability) error {
	return l.change(d, func(p *Path) { p.Loss = loss })
}

// SetMark changes the share of a direction's ECT packets that are marked at random.
func (l *Link) SetMark(d Direction, mark Probability) error {
	return l.change(d, func(p *Path) { p.Mark = mark })
}

func (l *Link) change(d Direction, edit func(*Path)) (err error) {
	l.with(d, func(m *model, now time.Duration) {
		m.transmit(now)
		path := m.path
		edit(&path)
		if err = path.validate(); err != nil {
			err = fmt.Errorf("link: %w", err)
			return
		}
		m.path, m.rate = path, path.meanRate()
	})
	return err
}

// Stats returns the figures of one direction.
func (l *Link) Stats(d Direction) (stats Stats) {
	l.with(d, func(m *model, now time.Duration) {
		m.transmit(now)
		stats = m.snapshot(now)
	})
	return stats
}

// ResetStats starts the figures of both directions again, as after a warm-up.
func (l *Link) ResetStats() {
	for _, d := range [...]Direction{Forward, Reverse} {
		l.with(d, func(m *model, now time.Duration) {
			m.transmit(now)
			m.stats = newCounters(now)
		})
	}
}

// own makes Close close socket. If the link is closed already, it does so now.
func (l *Link) own(socket io.Closer, serve func()) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	if isClosed(l.closed) {
		return errors.Join(net.ErrClosed, socket.Close())
	}
	l.sockets = append(l.sockets, socket)
	l.running.Go(serve)
	return nil
}

// Close stops the link, its relays and its in-memory sockets, and discards the packets on the way.
func (l *Link) Close() (err error) {
	l.mu.Lock()
	if !isClosed(l.closed) {
		close(l.closed)
		for _, c := range l.conns {
			c.shut()
		}
		for _, socket := range l.sockets {
			err = errors.Join(err, socket.Close())
		}
	}
	l.mu.Unlock()
	l.running.Wait()
	return err
}

func isClosed(ch <-chan struct{}) bool {
	select {
	case <-ch:
		return true
	default:
		return false
	}
}
