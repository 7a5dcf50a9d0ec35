package transport

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"sync"

	"github.com/quic-go/quic-go"

	"github.com/ecnquic/ecnquic/internal/eyeballs"
)

// Dial is [quic.DialAddr] on an [ecnsock] socket, followed by [Attach]. The
// socket closes with the connection. If Attach fails, so does Dial.
//
// It tries each address of a name, a quarter second apart. Unless conf sets a
// size, the first packets are of 1200 bytes, which fit any path.
func Dial(ctx context.Context, address string, tlsConf *tls.Config, conf *quic.Config, opts ...Option) (*quic.Conn, *Flow, error) {
	config, err := configure(opts)
	if err != nil {
		return nil, nil, err
	}
	conn, err := dial(ctx, address, tlsConf, conf, (*quic.Transport).Dial)
	if err != nil {
		return nil, nil, err
	}
	flow, err := attach(conn, config)
	if err != nil {
		_ = conn.CloseWithError(0, "")
		return nil, nil, err
	}
	return conn, flow, nil
}

// DialEarly is [Governor.DialEarly] under a new governor with these options.
func DialEarly(ctx context.Context, address string, tlsConf *tls.Config, conf *quic.Config, opts ...Option) (*quic.Conn, *Flow, error) {
	g, err := NewGovernor(GovernorConfig{Options: opts})
	if err != nil {
		return nil, nil, err
	}
	g.warnedUnhooked = &warnedOfAnyUnhooked
	return g.DialEarly(ctx, address, tlsConf, conf)
}

var warnedOfAnyUnhooked sync.Once

// Dial is [Dial], but with [Governor.Attach].
func (g *Governor) Dial(ctx context.Context, address string, tlsConf *tls.Config, conf *quic.Config) (*quic.Conn, *Flow, error) {
	return g.dialled(dial(ctx, address, tlsConf, conf, (*quic.Transport).Dial))
}

// DialEarly is [Governor.Dial] that returns as soon as 0-RTT data can be sent, as [quic.DialAddrEarly] does.
// A resumed connection waits for no answer, so it goes to the address that last completed a handshake.
func (g *Governor) DialEarly(ctx context.Context, address string, tlsConf *tls.Config, conf *quic.Config) (*quic.Conn, *Flow, error) {
	return g.dialled(dial(ctx, address, tlsConf, conf, (*quic.Transport).DialEarly))
}

func (g *Governor) dialled(conn *quic.Conn, err error) (*quic.Conn, *Flow, error) {
	if err != nil {
		return nil, nil, err
	}
	return conn, g.Attach(conn), nil
}

type dialFunc func(*quic.Transport, context.Context, net.Addr, *tls.Config, *quic.Config) (*quic.Conn, error)

var lookUp = eyeballs.Resolve // changes in tests

func dial(ctx context.Context, address string, tlsConf *tls.Config, conf *quic.Config, start dialFunc) (*quic.Conn, error) {
	if tlsConf == nil {
		return nil, errors.New("transport: the TLS configuration is nil")
	}
	host, service, err := net.SplitHostPort(address)
	if err != nil {
		return nil, fmt.Errorf("transport: %w", err)
	}
	port, portErr := net.DefaultResolver.LookupPort(ctx, "udp", service)
	addresses, err := lookUp(ctx, eyeballs.Either, cmp.Or(host, "127.0.0.1"))
	if err := cmp.Or(portErr, err); err != nil {
		return nil, fmt.Errorf("transport: %w", err)
	}
	if tlsConf.ServerName == "" {
		tlsConf = tlsConf.Clone()
		tlsConf.ServerName = host
	}
	conn, failures := eyeballs.Race(ctx, answered.order(address, addresses), func(ctx context.Context, ip netip.Addr) (*quic.Conn, error) {
		tr, err := newTransport(":0")
		if err != nil {
			return nil, err
		}
		conn, err := start(tr, ctx, net.UDPAddrFromAddrPort(netip.AddrPortFrom(ip, uint16(port))), tlsConf, fitAnyPath(conf))
		if err != nil {
			_ = closeTransport(tr)
			return nil, err
		}
		context.AfterFunc(conn.Context(), func() { _ = closeTransport(tr) })
		if len(addresses) > 1 {
			answered.watch(address, ip, conn)
		}
		return conn, nil
	}, func(loser *quic.Conn) { _ = loser.CloseWithError(0, "") })
	if len(failures) == 1 {
		return nil, failures[0]
	}
	return conn, errors.Join(failures...)
}
