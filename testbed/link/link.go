// Package link is an emulated bottleneck that knows ECN, for testing QUIC and
// other UDP applications without root or tc.
//
// One model runs three ways. [Link.Client] and [Link.Server] give in-memory
// sockets that quic-go accepts; inside a [testing/synctest] bubble they run in
// virtual time. [Link.Relay] puts the link between real sockets on loopback. A [Model]
// has no sockets or clock, for a simulator that keeps its own time.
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
	controls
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
	model  *course
	timer  *time.Timer
	wakeAt time.Duration
}

// New starts a link. Close it when done.
func New(config Config) (*Link, error) {
	if !(config.Drift >= 0 && config.Drift <= maxDrift) {
		return nil, fmt.Errorf("link: the drift %v is not between 0 and %v", config.Drift, maxDrift)
	}
	l := &Link{clock: clock{time.Now(), config.Drift}, closed: make(chan struct{}), conns: map[netip.AddrPort]*Conn{}}
	l.controls = controls{l.with}
	models, err := newCourses(config)
	if err != nil {
		return nil, err
	}
	for d, m := range models {
		l.pipes[d] = &pipe{model: m, wakeAt: never}
	}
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
func (l *Link) with(d Direction, f func(m *course, now time.Duration)) {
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
	l.with(d, func(m *course, now time.Duration) { m.arrive(now, newPacket(template)) })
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
