package session

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/quic-go/quic-go"

	"github.com/ecnquic/ecnquic/ecnsock"
	"github.com/ecnquic/ecnquic/transport"
)

// A Target is a server and how to reach it.
type Target struct {
	Network string // "udp", "udp4" or "udp6"
	Host    string
	Port    uint16
	Bind    netip.Addr // the client's own address; optional
	Trust
}

// A Dialer opens a client's connections, and closes them all together.
type Dialer struct {
	Target
	Server           netip.AddrPort
	HandshakeTimeout time.Duration // 0 for quic-go's 5 s

	mu         sync.Mutex
	transports []*quic.Transport
	conns      []*quic.Conn
}

func NewDialer(ctx context.Context, target Target) (*Dialer, error) {
	if err := target.Validate(); err != nil {
		return nil, err
	}
	family := map[string]string{"udp4": "ip4", "udp6": "ip6"}[target.Network]
	if target.Bind.IsValid() && family == "" {
		family = map[bool]string{true: "ip4", false: "ip6"}[target.Bind.Is4()]
	}
	addresses, err := lookUp(ctx, cmp.Or(family, "ip"), target.Host)
	if errors.Is(context.Cause(ctx), context.Canceled) {
		return nil, ErrInterrupted
	} else if err != nil {
		return nil, fmt.Errorf("%s is %w: %w", target.Host, ErrUnreachable, err)
	}
	// Like package net, prefer IPv4.
	address := addresses[0]
	for _, a := range addresses {
		if a.Unmap().Is4() {
			address = a.Unmap()
			break
		}
	}
	return &Dialer{Target: target, Server: netip.AddrPortFrom(address, target.Port)}, nil
}

func lookUp(ctx context.Context, family, host string) ([]netip.Addr, error) {
	literal, err := netip.ParseAddr(host)
	if err != nil {
		return net.DefaultResolver.LookupNetIP(ctx, family, host)
	}
	if is4 := literal.Unmap().Is4(); family == "ip4" && !is4 || family == "ip6" && is4 {
		return nil, fmt.Errorf("it is not an IPv%s address", family[len("ip"):])
	}
	return []netip.Addr{literal}, nil // unlike the resolver, this keeps a zone
}

// Listen opens a socket that can reach the server.
func (d *Dialer) Listen() (*net.UDPConn, error) {
	network := "udp6"
	if d.Server.Addr().Is4() {
		network = "udp4"
	}
	return net.ListenUDP(network, &net.UDPAddr{IP: d.Bind.AsSlice(), Zone: d.Bind.Zone()})
}

func (d *Dialer) ListenECN(opts ...ecnsock.Option) (*ecnsock.Conn, error) {
	udp, err := d.Listen()
	if err != nil {
		return nil, err
	}
	socket, err := ecnsock.Wrap(udp, opts...)
	if err != nil {
		_ = udp.Close()
	}
	return socket, err
}

func (d *Dialer) Transport(socket net.PacketConn) *quic.Transport {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.transports = append(d.transports, &quic.Transport{Conn: socket})
	return d.transports[len(d.transports)-1]
}

// A Route is where a connection goes, and the controllers at its two ends.
type Route struct {
	To             netip.AddrPort
	Client, Server Controller
}

// Connect opens a connection, and returns once the server has welcomed hello.
func (d *Dialer) Connect(ctx context.Context, tr *quic.Transport, config *quic.Config, with Route, hello *Message) (*Channel, *transport.Flow, error) {
	config.HandshakeIdleTimeout = d.HandshakeTimeout
	conn, err := tr.Dial(ctx, net.UDPAddrFromAddrPort(with.To), d.TLSConfig(d.Host, with.Server), config)
	if err != nil {
		return nil, nil, d.explainHandshake(err, with.Server)
	}
	flow, attachErr := with.Client.Attach(conn)
	d.mu.Lock()
	d.conns = append(d.conns, conn)
	d.mu.Unlock()
	if attachErr != nil {
		return nil, nil, attachErr
	}
	stream, err := conn.OpenStream()
	if err != nil {
		return nil, nil, err
	}
	ch := &Channel{Conn: conn, Stream: stream, Limit: MaxServerMessage}
	hello.Version = ProtocolVersion
	_, err = ch.Ask(ctx, hello, TypeWelcome)
	return ch, flow, err
}

// Control opens the first connection. The others must then meet the same certificate.
func (d *Dialer) Control(ctx context.Context, tr *quic.Transport, hello *Message) (*Channel, error) {
	config := QUICConfig(nil)
	config.MaxIdleTimeout, config.KeepAlivePeriod = Patience, Patience/6
	hello.Token = d.Token
	ch, _, err := d.Connect(ctx, tr, config, Route{d.Server, Unmarked, Unmarked}, hello)
	if err == nil {
		d.Pin = fingerprintOf(ch.Conn.ConnectionState().TLS)
	}
	return ch, err
}

func (d *Dialer) explainHandshake(err error, wanted Controller) error {
	const noApplicationProtocol = 0x100 + 120 // the TLS alert, as a QUIC error code
	failure, spoke := errors.AsType[*quic.TransportError](err)
	_, unsent := errors.AsType[*net.OpError](err)
	timeout, _ := errors.AsType[net.Error](err)
	switch {
	case unsent:
		return fmt.Errorf("%v is %w: %w", d.Server, ErrUnreachable, err)
	case timeout != nil && timeout.Timeout():
		return fmt.Errorf("%v is %w: nothing answered. Is ecnperf server running there, and is UDP port %d open?",
			d.Server, ErrUnreachable, d.Port)
	case spoke && failure.ErrorCode == noApplicationProtocol && wanted == Unmarked:
		return fmt.Errorf("%v speaks QUIC, but is not an ecnperf server", d.Server)
	case spoke && failure.ErrorCode == noApplicationProtocol:
		return fmt.Errorf("the server has no controller %q", wanted)
	case spoke && !failure.Remote && failure.ErrorCode.IsCryptoError():
		cause := failure.Unwrap()
		return fmt.Errorf("cannot verify the server's certificate: %w", cause[len(cause)-1])
	}
	return err
}

// Close ends the control connection last, since the server then forgets the others.
func (d *Dialer) Close(cause error) {
	for _, conn := range slices.Backward(d.conns) {
		closeWith(conn, cause)
	}
	for _, tr := range d.transports {
		_, _ = tr.Close(), tr.Conn.Close()
	}
}
