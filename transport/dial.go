package transport

import (
	"context"
	"crypto/tls"
	"net"
	"sync"

	"github.com/quic-go/quic-go"

	"github.com/ecnquic/ecnquic/ecnsock"
	"github.com/ecnquic/ecnquic/transport/internal/backlog"
	"github.com/ecnquic/ecnquic/transport/internal/dialer"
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
	conn, err := dialer.Dialer{}.Dial(ctx, address, tlsConf, conf)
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
	return g.dialled(dialer.Dialer{}.Dial(ctx, address, tlsConf, conf))
}

// DialEarly is [Governor.Dial] that returns as soon as 0-RTT data can be sent, as [quic.DialAddrEarly] does.
// A resumed connection waits for no answer, so it goes to the address that last completed a handshake.
func (g *Governor) DialEarly(ctx context.Context, address string, tlsConf *tls.Config, conf *quic.Config) (*quic.Conn, *Flow, error) {
	return g.dialled(dialer.Dialer{Early: true}.Dial(ctx, address, tlsConf, conf))
}

func (g *Governor) dialled(conn *quic.Conn, err error) (*quic.Conn, *Flow, error) {
	if err != nil {
		return nil, nil, err
	}
	return conn, g.Attach(conn), nil
}

// Dedicate returns socket as the Conn for a [quic.Transport] that will carry one connection,
// as [Dial] does with its own. It receives faster: while the connection is some 200
// packets behind, reads wait for it, for 5 ms at most. Any other connection would wait too.
func Dedicate(socket *ecnsock.Conn) net.PacketConn {
	return backlog.Wrap(socket, func() bool { return true })
}
