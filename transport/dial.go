package transport

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"

	"github.com/quic-go/quic-go"

	"github.com/ecnquic/ecnquic/ecnsock"
)

// Dial is [quic.DialAddr] on an [ecnsock] socket, followed by [Attach]. The
// socket closes with the connection. If Attach fails, so does Dial.
func Dial(ctx context.Context, address string, tlsConf *tls.Config, conf *quic.Config, opts ...Option) (*quic.Conn, *Flow, error) {
	config, err := configure(opts)
	if err != nil {
		return nil, nil, err
	}
	if tlsConf == nil {
		return nil, nil, errors.New("transport: the TLS configuration is nil")
	}
	remote, err := net.ResolveUDPAddr("udp", address)
	if err != nil {
		return nil, nil, fmt.Errorf("transport: %w", err)
	}
	if tlsConf.ServerName == "" {
		tlsConf = tlsConf.Clone()
		tlsConf.ServerName, _, _ = net.SplitHostPort(address)
	}
	tr, err := newTransport(":0")
	if err != nil {
		return nil, nil, err
	}
	conn, err := tr.Dial(ctx, remote, tlsConf, conf)
	if err != nil {
		_ = closeTransport(tr)
		return nil, nil, err
	}
	context.AfterFunc(conn.Context(), func() { _ = closeTransport(tr) })
	flow, err := attach(conn, config)
	if err != nil {
		_ = conn.CloseWithError(0, "")
		return nil, nil, err
	}
	return conn, flow, nil
}

func newTransport(address string) (*quic.Transport, error) {
	socket, err := ecnsock.Listen("udp", address)
	if err != nil {
		return nil, err
	}
	return &quic.Transport{Conn: socket}, nil
}

func closeTransport(tr *quic.Transport) error { return errors.Join(tr.Close(), tr.Conn.Close()) }
