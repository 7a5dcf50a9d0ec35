package link

import (
	"fmt"
	"net"
	"net/netip"
	"os"
	"sync"
	"syscall"
	"time"

	"golang.org/x/net/ipv4"

	"github.com/ecnquic/ecnquic/ecn"
	"github.com/ecnquic/ecnquic/internal/cmsg"
)

const inboxSize = 4096

// A Conn is an in-memory UDP socket at one end of a [Link]. It works as the
// Conn of a quic-go Transport, with ECN and GSO where the host has them.
type Conn struct {
	link      *Link
	direction Direction // in which it sends
	local     *net.UDPAddr
	public    netip.AddrPort // what peers see; under link.mu
	extra     time.Duration  // under link.mu

	mu       sync.Mutex
	changed  sync.Cond
	inbox    fifo
	closed   bool
	deadline time.Time
	timer    *time.Timer
	lastPeer *net.UDPAddr
}

// Client returns a new socket that sends [Forward].
func (l *Link) Client() *Conn { return l.newConn(Forward) }

// Server returns a new socket that sends in [Reverse].
func (l *Link) Server() *Conn { return l.newConn(Reverse) }

func (l *Link) newConn(d Direction) *Conn {
	c := &Conn{link: l, direction: d}
	c.changed.L = &c.mu
	l.mu.Lock()
	defer l.mu.Unlock()
	c.bind()
	c.local, c.closed = net.UDPAddrFromAddrPort(c.public), isClosed(l.closed)
	return c
}

func (c *Conn) bind() {
	l := c.link
	delete(l.conns, c.public)
	l.addresses++
	const firstPort, ports = 10000, 50000
	host := netip.AddrFrom4([4]byte{127, 1 + byte(c.direction), byte(l.addresses / ports), 1})
	c.public = netip.AddrPortFrom(host, uint16(firstPort+l.addresses%ports))
	l.conns[c.public] = c
}

// Rebind acts as a NAT that forgets: peers see a new port, and what is sent to the old one is lost.
func (c *Conn) Rebind() {
	c.link.mu.Lock()
	defer c.link.mu.Unlock()
	c.bind()
}

// AddDelay lengthens the way of all that c sends from now on, so that its flow has an RTT of its own.
// The delay comes after the queue, and is never less than the path's.
func (c *Conn) AddDelay(d time.Duration) {
	c.link.mu.Lock()
	defer c.link.mu.Unlock()
	c.extra = max(c.extra+d, 0)
}

// memory delivers to a link's in-memory sockets.
type memory Link

func (m *memory) deliver(p *packet) {
	m.mu.Lock()
	c := m.conns[p.to]
	m.mu.Unlock()
	if c == nil {
		p.release()
		return
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.inbox.count >= inboxSize {
		p.release()
		return
	}
	c.inbox.push(p)
	c.changed.Signal()
}

// WriteMsgUDP sends b, with the traffic class and segment size that oob gives.
func (c *Conn) WriteMsgUDP(b, oob []byte, addr *net.UDPAddr) (n, oobn int, err error) {
	c.link.mu.Lock()
	from, extra, open := c.public, c.extra, c.link.conns[c.public] == c && !isClosed(c.link.closed)
	c.link.mu.Unlock()
	if !open {
		return 0, 0, net.ErrClosed
	}
	info, to := cmsg.Native.Parse(oob), addr.AddrPort()
	p := packet{
		codepoint: info.Class.Codepoint(), dscp: info.Class.DSCP(), outlet: (*memory)(c.link),
		extra: extra, from: from, to: netip.AddrPortFrom(to.Addr().Unmap(), to.Port()),
	}
	p.data = b
	for rest := b; info.Segment > 0 && len(rest) > info.Segment; p.data = rest {
		p.data, rest = rest[:info.Segment], rest[info.Segment:]
		c.link.send(c.direction, p)
	}
	c.link.send(c.direction, p)
	return len(b), len(oob), nil
}

// WriteTo implements [net.PacketConn]. The datagram is Not-ECT.
func (c *Conn) WriteTo(b []byte, addr net.Addr) (int, error) {
	to, ok := addr.(*net.UDPAddr)
	if !ok {
		return 0, fmt.Errorf("link: cannot write to a %T: need a *net.UDPAddr", addr)
	}
	n, _, err := c.WriteMsgUDP(b, nil, to)
	return n, err
}

// ReadBatch waits for a datagram, and reads it and any others that have arrived.
func (c *Conn) ReadBatch(batch []ipv4.Message, _ int) (n int, err error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if err := c.await(); err != nil {
		return 0, err
	}
	for ; n < len(batch) && c.inbox.count > 0; n++ {
		m := &batch[n]
		m.N, m.NN, m.Addr = c.take(m.Buffers[0], m.OOB)
	}
	return n, nil
}

// ReadMsgUDP reads one datagram, with its traffic class in oob.
func (c *Conn) ReadMsgUDP(b, oob []byte) (n, oobn, flags int, addr *net.UDPAddr, err error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if err = c.await(); err == nil {
		n, oobn, addr = c.take(b, oob)
	}
	return n, oobn, 0, addr, err
}

// ReadFrom implements [net.PacketConn].
func (c *Conn) ReadFrom(b []byte) (int, net.Addr, error) {
	n, _, _, addr, err := c.ReadMsgUDP(b, nil)
	if err != nil {
		return 0, nil, err
	}
	return n, addr, nil
}

func (c *Conn) await() error {
	for {
		switch {
		case c.closed:
			return net.ErrClosed
		case !c.deadline.IsZero() && !time.Now().Before(c.deadline):
			return os.ErrDeadlineExceeded
		case c.inbox.count > 0:
			return nil
		}
		c.changed.Wait()
	}
}

func (c *Conn) take(b, oob []byte) (n, oobn int, from *net.UDPAddr) {
	p := c.inbox.dequeue(0)
	defer p.release()
	if c.lastPeer == nil || c.lastPeer.AddrPort() != p.from {
		c.lastPeer = net.UDPAddrFromAddrPort(p.from)
	}
	control := cmsg.Native.AppendReceivedClass(oob[:0:len(oob)], cmsg.IPv4, ecn.NewTrafficClass(p.dscp, p.codepoint))
	if len(control) <= len(oob) {
		oobn = len(control)
	}
	return copy(b, p.data), oobn, c.lastPeer
}

// change applies f and wakes the readers.
func (c *Conn) change(f func()) {
	c.mu.Lock()
	defer c.mu.Unlock()
	f()
	c.changed.Broadcast()
}

// Close implements [net.PacketConn].
func (c *Conn) Close() error {
	c.link.mu.Lock()
	delete(c.link.conns, c.public)
	c.link.mu.Unlock()
	c.shut()
	return nil
}

func (c *Conn) shut() { c.change(func() { c.closed = true }) }

// SetReadDeadline implements [net.PacketConn].
func (c *Conn) SetReadDeadline(t time.Time) error {
	c.change(func() {
		if c.timer != nil {
			c.timer.Stop()
		}
		if c.deadline = t; time.Until(t) > 0 {
			c.timer = time.AfterFunc(time.Until(t), func() { c.change(func() {}) })
		}
	})
	return nil
}

// SetDeadline sets the read deadline. Writes never block.
func (c *Conn) SetDeadline(t time.Time) error { return c.SetReadDeadline(t) }

// SetWriteDeadline has no effect, since writes never block.
func (*Conn) SetWriteDeadline(time.Time) error { return nil }

// LocalAddr returns the socket's made-up address, which Rebind does not change.
func (c *Conn) LocalAddr() net.Addr { return c.local }

// SyscallConn lends an idle real socket, which quic-go needs before it will use ECN.
func (c *Conn) SyscallConn() (syscall.RawConn, error) { return c.link.lent.SyscallConn() }

// SetReadBuffer applies to the socket that SyscallConn lends.
func (c *Conn) SetReadBuffer(bytes int) error { return c.link.lent.SetReadBuffer(bytes) }

// SetWriteBuffer applies to the socket that SyscallConn lends.
func (c *Conn) SetWriteBuffer(bytes int) error { return c.link.lent.SetWriteBuffer(bytes) }
