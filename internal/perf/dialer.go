package perf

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

// A dialer opens a client's connections, and closes them all together.
type dialer struct {
	Target
	server           netip.AddrPort
	handshakeTimeout time.Duration // 0 for quic-go's 5 s

	mu         sync.Mutex
	transports []*quic.Transport
	conns      []*quic.Conn
}

func newDialer(ctx context.Context, target Target) (*dialer, error) {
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
	return &dialer{Target: target, server: netip.AddrPortFrom(address, target.Port)}, nil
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

// listen opens a socket that can reach the server.
func (d *dialer) listen() (*net.UDPConn, error) {
	network := "udp6"
	if d.server.Addr().Is4() {
		network = "udp4"
	}
	return net.ListenUDP(network, &net.UDPAddr{IP: d.Bind.AsSlice(), Zone: d.Bind.Zone()})
}

func (d *dialer) listenECN(opts ...ecnsock.Option) (*ecnsock.Conn, error) {
	udp, err := d.listen()
	if err != nil {
		return nil, err
	}
	socket, err := ecnsock.Wrap(udp, opts...)
	if err != nil {
		_ = udp.Close()
	}
	return socket, err
}

func (d *dialer) transport(socket net.PacketConn) *quic.Transport {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.transports = append(d.transports, &quic.Transport{Conn: socket})
	return d.transports[len(d.transports)-1]
}

// A route is where a connection goes, and the controllers at its two ends.
type route struct {
	to             netip.AddrPort
	client, server Controller
}

// connect opens a connection, and returns once the server has welcomed hello.
func (d *dialer) connect(ctx context.Context, tr *quic.Transport, config *quic.Config, with route, hello *message) (*channel, *transport.Flow, error) {
	config.HandshakeIdleTimeout = d.handshakeTimeout
	conn, err := tr.Dial(ctx, net.UDPAddrFromAddrPort(with.to), d.tlsConfig(d.Host, with.server), config)
	if err != nil {
		return nil, nil, d.explainHandshake(err, with.server)
	}
	flow, attachErr := with.client.Attach(conn)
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
	ch := &channel{conn: conn, stream: stream, limit: maxServerMessage}
	hello.Version = protocolVersion
	_, err = ch.ask(ctx, hello, typeWelcome)
	return ch, flow, err
}

// control opens the first connection. The others must then meet the same certificate.
func (d *dialer) control(ctx context.Context, tr *quic.Transport, hello *message) (*channel, error) {
	config := quicConfig(nil)
	config.MaxIdleTimeout, config.KeepAlivePeriod = patience, patience/6
	hello.Token = d.Token
	ch, _, err := d.connect(ctx, tr, config, route{d.server, unmarked, unmarked}, hello)
	if err == nil {
		d.Pin = fingerprintOf(ch.conn.ConnectionState().TLS)
	}
	return ch, err
}

func (d *dialer) explainHandshake(err error, wanted Controller) error {
	const noApplicationProtocol = 0x100 + 120 // the TLS alert, as a QUIC error code
	failure, spoke := errors.AsType[*quic.TransportError](err)
	_, unsent := errors.AsType[*net.OpError](err)
	timeout, _ := errors.AsType[net.Error](err)
	switch {
	case unsent:
		return fmt.Errorf("%v is %w: %w", d.server, ErrUnreachable, err)
	case timeout != nil && timeout.Timeout():
		return fmt.Errorf("%v is %w: nothing answered. Is ecnperf server running there, and is UDP port %d open?",
			d.server, ErrUnreachable, d.Port)
	case spoke && failure.ErrorCode == noApplicationProtocol && wanted == unmarked:
		return fmt.Errorf("%v speaks QUIC, but is not an ecnperf server", d.server)
	case spoke && failure.ErrorCode == noApplicationProtocol:
		return fmt.Errorf("the server has no controller %q", wanted)
	case spoke && !failure.Remote && failure.ErrorCode.IsCryptoError():
		cause := failure.Unwrap()
		return fmt.Errorf("cannot verify the server's certificate: %w", cause[len(cause)-1])
	}
	return err
}

// close ends the control connection last, since the server then forgets the others.
func (d *dialer) close(cause error) {
	for _, conn := range slices.Backward(d.conns) {
		closeWith(conn, cause)
	}
	for _, tr := range d.transports {
		_, _ = tr.Close(), tr.Conn.Close()
	}
}
