// Package ecnsock reads and writes the ECN codepoint of each datagram on a UDP
// socket, with segmentation offload (GSO and GRO) where the kernel has it.
//
// A [Conn] is a [net.PacketConn]. As the Conn of a quic-go Transport, it adds
// GRO and keeps the DSCP that quic-go would overwrite.
//
// Linux, macOS and FreeBSD have ECN. Elsewhere a Conn carries unmarked traffic,
// and [Conn.Capabilities] says so.
package ecnsock

import (
	"fmt"
	"net"
	"net/netip"
	"syscall"
	"time"

	"github.com/ecnquic/ecnquic/ecn"
)

// A Message is one datagram and the marks in its IP header.
type Message struct {
	Data      []byte
	Addr      netip.AddrPort // the peer; an IPv4 address is never in its mapped form
	Codepoint ecn.Codepoint
	DSCP      ecn.DSCP // when writing, 0 stands for the socket's own
}

// Capabilities says what a [Conn] can do now.
type Capabilities struct {
	ECN bool // codepoints are read and written
	GSO bool // one system call sends many datagrams
	GRO bool // one buffer receives many datagrams

	// Fallback is why ECN or GSO was turned off after the kernel refused a write, or nil.
	// GSO is turned off for that host alone, and is true again once another takes it.
	Fallback error
}

// A Conn is a UDP socket with ECN. It is safe for concurrent use.
type Conn struct {
	udp    *net.UDPConn
	raw    syscall.RawConn
	gro    bool
	reader reader
	writer writer

	// Others may hold the descriptor of a wrapped socket, and they all share its options.
	lentGRO     bool // Wrap turned GRO on, so Close turns it off
	borrowedGRO bool // another holder turned it on, and may turn it off
}

// socketState is what setting up a socket found out about it.
type socketState struct {
	ecn, gso, gro bool
	ipv6          bool
	dscp          ecn.DSCP
	foundGRO      bool // it was on already
}

// Listen opens a socket as [net.ListenPacket] does. The network is "udp", "udp4" or "udp6".
func Listen(network, address string, opts ...Option) (*Conn, error) {
	local, err := net.ResolveUDPAddr(network, address)
	if err != nil {
		return nil, fmt.Errorf("ecnsock: %w", err)
	}
	udp, err := net.ListenUDP(network, local)
	if err != nil {
		return nil, fmt.Errorf("ecnsock: %w", err)
	}
	c, err := Wrap(udp, opts...)
	if err != nil {
		_ = udp.Close()
		return nil, err
	}
	c.lentGRO = false // nobody else has the descriptor
	return c, nil
}

// Wrap adds ECN to an open socket, which keeps the DSCP it has. From then on,
// read only through the Conn: with GRO, udp itself returns datagrams run
// together. Closing the Conn closes udp. For any other holder of the descriptor,
// it first turns GRO off if Wrap turned it on. The options that report codepoints
// stay on: they harm no reader, and another Conn may depend on them.
func Wrap(udp *net.UDPConn, opts ...Option) (*Conn, error) {
	var cfg config
	for _, opt := range opts {
		opt(&cfg)
	}
	if err := checkDSCP(cfg.dscp); err != nil {
		return nil, err
	}
	raw, err := udp.SyscallConn()
	if err != nil {
		return nil, fmt.Errorf("ecnsock: %w", err)
	}
	var state socketState
	if err := raw.Control(func(fd uintptr) { state = setUp(fd, !cfg.noOffload) }); err != nil {
		return nil, fmt.Errorf("ecnsock: %w", err)
	}
	c := &Conn{udp: udp, raw: raw, gro: state.gro, lentGRO: state.gro && !state.foundGRO, borrowedGRO: state.foundGRO}
	if cfg.hasDSCP {
		if cfg.dscp != 0 && !state.ecn {
			c.restore()
			return nil, fmt.Errorf("ecnsock: this system cannot set DSCP %d on a datagram", cfg.dscp)
		}
		state.dscp = cfg.dscp
	}
	c.reader.source, c.reader.divert = newSource(udp, raw), cfg.divert
	c.writer.init(udp, state)
	return c, nil
}

// Capabilities reports what c can do. Each can turn false later.
func (c *Conn) Capabilities() Capabilities {
	caps := *c.writer.caps.Load()
	caps.GRO = c.gro
	if c.borrowedGRO {
		_ = c.raw.Control(func(fd uintptr) { caps.GRO = hasGRO(fd) }) // a closed socket keeps its first answer
	}
	return caps
}

// Close closes the socket.
func (c *Conn) Close() error {
	c.restore()
	return c.udp.Close()
}

func (c *Conn) restore() {
	if c.lentGRO {
		_ = c.raw.Control(stopGRO) // this fails only if the socket is closed, which Close says
	}
}

// LocalAddr returns the socket's address, a [*net.UDPAddr].
func (c *Conn) LocalAddr() net.Addr { return c.udp.LocalAddr() }

// SetDeadline implements [net.PacketConn].
func (c *Conn) SetDeadline(t time.Time) error { return c.udp.SetDeadline(t) }

// SetReadDeadline implements [net.PacketConn].
func (c *Conn) SetReadDeadline(t time.Time) error { return c.udp.SetReadDeadline(t) }

// SetWriteDeadline implements [net.PacketConn].
func (c *Conn) SetWriteDeadline(t time.Time) error { return c.udp.SetWriteDeadline(t) }

// SetReadBuffer sets the size of the kernel's receive buffer.
func (c *Conn) SetReadBuffer(bytes int) error { return c.udp.SetReadBuffer(bytes) }

// SetWriteBuffer sets the size of the kernel's send buffer.
func (c *Conn) SetWriteBuffer(bytes int) error { return c.udp.SetWriteBuffer(bytes) }

// SyscallConn gives access to socket options. Do not read through it.
func (c *Conn) SyscallConn() (syscall.RawConn, error) { return c.raw, nil }

func unmap(addr netip.AddrPort) netip.AddrPort {
	return netip.AddrPortFrom(addr.Addr().Unmap(), addr.Port())
}
