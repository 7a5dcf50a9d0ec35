// Package datagram is what a sender of QUIC datagrams must know, and quic-go
// does not tell: how large one may be, when it has left, and whether it was lost.
package datagram

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"github.com/quic-go/quic-go"

	"github.com/ecnquic/ecnquic/transport"
	"github.com/ecnquic/ecnquic/transport/internal/gauge"
	"github.com/ecnquic/ecnquic/transport/internal/hook"
)

// WrapperRoom is the most that a wrapper may add to a datagram. HTTP/3's own prefix is no longer: RFC 9297, section 2.1.
const WrapperRoom = 8

// The errors of [Open].
var (
	ErrNoFlow      = errors.New("the connection has no flow that reports: call transport.Attach first")
	ErrNoDatagrams = errors.New("the peer takes no datagrams: set EnableDatagrams in its quic.Config")
)

// A Conn sends the datagrams of one connection. It is safe for concurrent use.
type Conn struct {
	Flow   *gauge.Gauge
	Hooked *hook.Conn

	conn    *quic.Conn
	wrapper func([]byte) error
}

// Open needs a flow that is attached or observed. A wrapper, which may be nil, takes the place of the connection's SendDatagram.
func Open(conn *quic.Conn, wrapper func([]byte) error) (*Conn, error) {
	if conn == nil {
		return nil, errors.New("the connection is nil")
	}
	c := &Conn{conn: conn, wrapper: wrapper}
	if flow := transport.FlowOf(conn); flow != nil {
		c.Flow = gauge.Of(flow)
		c.Hooked = c.Flow.Hook()
	}
	if err := c.Err(); err != nil {
		return nil, err
	}
	if c.Hooked == nil {
		return nil, ErrNoFlow
	}
	return c, nil
}

// Err returns [transport.ErrClosed], with the reason, once the connection has closed.
func (c *Conn) Err() error {
	if c.conn.Context().Err() == nil {
		return nil
	}
	return fmt.Errorf("%w: %w", transport.ErrClosed, context.Cause(c.conn.Context()))
}

// Done is closed with the connection.
func (c *Conn) Done() <-chan struct{} { return c.conn.Context().Done() }

// CheckPeer returns [ErrNoDatagrams] unless the peer takes them.
func (c *Conn) CheckPeer() error {
	if !c.conn.ConnectionState().SupportsDatagrams.Remote {
		return ErrNoDatagrams
	}
	return nil
}

// Send gives a datagram to quic-go, which cannot take it back, and blocks while 32 wait.
func (c *Conn) Send(data []byte) error {
	if c.wrapper != nil {
		return c.wrapper(data)
	}
	return c.conn.SendDatagram(data)
}

// tooLarge makes quic-go name its limit, and send nothing.
var tooLarge [1 << 14]byte

// MaxSize returns the most that [Conn.Send] takes now, or 0 if the peer takes no datagrams. It grows as the path's MTU is discovered.
func (c *Conn) MaxSize() int {
	refusal, ok := errors.AsType[*quic.DatagramTooLargeError](c.conn.SendDatagram(tooLarge[:]))
	if !ok {
		return 0
	}
	const leftOut = 7 // by quic-go, at most: the packet number, and the frame's header
	size := int(refusal.MaxDatagramPayloadSize)
	size = min(size, cmp.Or(int(c.Hooked.DatagramRoom()), size-leftOut))
	if c.wrapper != nil {
		return size - WrapperRoom
	}
	return size
}

// IsTooLarge reports the one error of [Conn.Send] that says nothing of the next datagram.
func IsTooLarge(err error) bool {
	_, ok := errors.AsType[*quic.DatagramTooLargeError](err)
	return ok
}
