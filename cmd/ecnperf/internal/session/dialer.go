package session

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/quic-go/quic-go"

	"github.com/ecnquic/ecnquic/internal/eyeballs"
	"github.com/ecnquic/ecnquic/internal/passing"
	"github.com/ecnquic/ecnquic/transport"
)

// ErrOtherProtocol is wrapped when a QUIC server has none of the application protocols asked for.
var ErrOtherProtocol = errors.New("speaks QUIC, but is not")

// A Dialer opens a client's connections, and closes them all together.
type Dialer struct {
	Target
	Server netip.AddrPort // the address that answered

	mu         sync.Mutex
	transports []*quic.Transport
	conns      []*quic.Conn
	faults     faults
}

// NewDialer returns a dialer that has not yet looked its target up.
func NewDialer(target Target) *Dialer { return &Dialer{Target: target} }

// An Opener makes a socket from which an address can be reached.
type Opener func(to netip.Addr) (net.PacketConn, error)

// A Protocol is what a handshake asks for.
type Protocol struct {
	ALPN   string
	Server string // what speaks it, as in "an ecnperf server"
}

// Reach makes the first connection, to whichever of the host's addresses answers
// first. It returns the connection's transport too. Later connections go to the
// same address, and must meet the same certificate.
func (d *Dialer) Reach(ctx context.Context, open Opener, protocol Protocol, config *quic.Config) (*quic.Conn, *quic.Transport, error) {
	addresses, err := d.Resolve(ctx)
	if err != nil {
		return nil, nil, err
	}
	const usualTimeout = 4500 * time.Millisecond // leaves time to say so within 5 s
	config.HandshakeIdleTimeout = cmp.Or(d.ConnectTimeout, usualTimeout)
	type reached struct {
		conn *quic.Conn
		tr   *quic.Transport
		at   netip.AddrPort
	}
	winner, failures := eyeballs.Race(ctx, addresses, func(ctx context.Context, ip netip.Addr) (r reached, err error) {
		r.at = netip.AddrPortFrom(ip, d.Port)
		if err := d.checkRoute(ctx, r.at); err != nil {
			return r, fmt.Errorf("%v is %w: %w", r.at, ErrUnreachable, err)
		}
		socket, err := open(ip)
		if err != nil {
			return r, err
		}
		r.tr = d.Transport(socket)
		r.conn, err = r.tr.Dial(ctx, net.UDPAddrFromAddrPort(r.at), d.TLSConfig(d.Host, protocol.ALPN), config)
		return r, explainHandshake(err, r.at, protocol)
	}, func(loser reached) { _ = loser.conn.CloseWithError(codeDone, "") })
	if failures != nil {
		// A server that answered has more to say than an address that did not.
		if i := slices.IndexFunc(failures, func(err error) bool { return !errors.Is(err, ErrUnreachable) }); i >= 0 {
			return nil, nil, failures[i]
		}
		return nil, nil, errors.Join(failures...)
	}
	d.Server, d.Pin, d.conns = winner.at, fingerprintOf(winner.conn.ConnectionState().TLS), append(d.conns, winner.conn)
	return winner.conn, winner.tr, nil
}

// Transport returns one on socket, which closes with the dialer.
func (d *Dialer) Transport(socket net.PacketConn) *quic.Transport {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.transports = append(d.transports, &quic.Transport{Conn: passing.AsLoss(socket, func(err error) { d.faults.add(err) })})
	return d.transports[len(d.transports)-1]
}

// Dial makes a later connection. The server is known to be there, so it waits long, for a slow link's sake.
func (d *Dialer) Dial(ctx context.Context, tr *quic.Transport, to netip.AddrPort, protocol Protocol, config *quic.Config) (*quic.Conn, error) {
	config.HandshakeIdleTimeout = Patience
	tlsConfig := d.TLSConfig(d.Host, protocol.ALPN)
	tlsConfig.CurvePreferences = []tls.CurveID{tls.X25519, tls.CurveP256} // one packet each way; no secret of the user's goes here
	conn, err := tr.Dial(ctx, net.UDPAddrFromAddrPort(to), tlsConfig, config)
	if err != nil {
		return nil, explainHandshake(err, to, protocol)
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	d.conns = append(d.conns, conn)
	return conn, nil
}

// A Route is where a connection goes, and the controllers at its two ends.
type Route struct {
	To             netip.AddrPort // of a data connection
	Client, Server Controller
}

// Control opens the first connection, and returns with the server's answer to hello.
func (d *Dialer) Control(ctx context.Context, open Opener, with Route, hello *Message) (*Channel, *quic.Transport, *Message, error) {
	config := QUICConfig(nil, 0)
	config.DisablePathMTUDiscovery = true // so that it outlives a fall in the MTU
	conn, tr, err := d.Reach(ctx, open, Protocol{with.Server.ALPN(), "an ecnperf server"}, config)
	if err != nil {
		return nil, nil, nil, err
	}
	hello.Token = d.Token
	ch, _, welcome, err := greet(ctx, conn, with.Client, hello)
	return ch, tr, welcome, err
}

// Join opens a data connection, and returns once the server has welcomed it.
func (d *Dialer) Join(ctx context.Context, tr *quic.Transport, config *quic.Config, with Route, hello *Message) (*Joined, error) {
	conn, err := d.Dial(ctx, tr, with.To, Protocol{with.Server.ALPN(), "an ecnperf server"}, config)
	if errors.Is(err, ErrOtherProtocol) {
		return nil, fmt.Errorf("%w (it lacks the controller %q)", ErrOldServer, with.Server)
	}
	if err != nil {
		return nil, err
	}
	_, flow, _, err := greet(ctx, conn, with.Client, hello)
	return &Joined{conn, flow}, err
}

func greet(ctx context.Context, conn *quic.Conn, controller Controller, hello *Message) (*Channel, *transport.Flow, *Message, error) {
	flow, err := controller.Attach(conn)
	if err != nil {
		return nil, nil, nil, err
	}
	stream, err := conn.OpenStream()
	if err != nil {
		return nil, nil, nil, err
	}
	ch := &Channel{Conn: conn, Stream: stream, Limit: MaxServerMessage}
	hello.Version = ProtocolVersion
	welcome, err := ch.Ask(ctx, hello, TypeWelcome)
	return ch, flow, welcome, err
}

func explainHandshake(err error, server netip.AddrPort, protocol Protocol) error {
	const noApplicationProtocol = 0x100 + 120 // the TLS alert, as a QUIC error code
	failure, spoke := errors.AsType[*quic.TransportError](err)
	_, unsent := errors.AsType[*net.OpError](err)
	timeout, _ := errors.AsType[net.Error](err)
	switch {
	case unsent:
		return fmt.Errorf("%v is %w: %w", server, ErrUnreachable, err)
	case spoke && failure.ErrorCode == noApplicationProtocol:
		return fmt.Errorf("%v %w %s", server, ErrOtherProtocol, protocol.Server)
	case timeout != nil && timeout.Timeout():
		return fmt.Errorf("%v is %w: nothing answered. Is it %s, and is UDP port %d open?", server, ErrUnreachable, protocol.Server, server.Port())
	case spoke && !failure.Remote && failure.ErrorCode.IsCryptoError():
		cause := failure.Unwrap()
		return fmt.Errorf("cannot verify the server's certificate: %w (see --ca and --pin)", cause[len(cause)-1])
	}
	return err
}

// Close ends the control connection last, since the server then forgets the others.
func (d *Dialer) Close(cause error) {
	for _, conn := range slices.Backward(d.conns) {
		CloseWith(conn, cause)
	}
	for _, tr := range d.transports {
		_, _ = tr.Close(), tr.Conn.Close()
	}
}
