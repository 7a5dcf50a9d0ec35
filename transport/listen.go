package transport

import (
	"context"
	"crypto/tls"
	"errors"
	"net"

	"github.com/quic-go/quic-go"

	"github.com/ecnquic/ecnquic/cc"
)

// A Listener accepts connections that have a controller attached.
type Listener struct {
	listener  *quic.Listener
	transport *quic.Transport
	config    cc.Config
}

// Listen is [quic.ListenAddr] on an [ecnsock] socket.
func Listen(address string, tlsConf *tls.Config, conf *quic.Config, opts ...Option) (*Listener, error) {
	config, err := configure(opts)
	if err != nil {
		return nil, err
	}
	tr, err := newTransport(address)
	if err != nil {
		return nil, err
	}
	listener, err := tr.Listen(tlsConf, conf)
	if err != nil {
		_ = closeTransport(tr)
		return nil, err
	}
	return &Listener{listener: listener, transport: tr, config: config}, nil
}

// Accept waits for a connection and calls [Attach] on it. If that fails, so does Accept.
func (l *Listener) Accept(ctx context.Context) (*quic.Conn, *Flow, error) {
	for {
		conn, err := l.listener.Accept(ctx)
		if err != nil {
			return nil, nil, err
		}
		flow, err := attach(conn, l.config)
		if err == nil {
			return conn, flow, nil
		}
		// A client that left already is no reason to end the caller's accept loop.
		if !errors.Is(err, ErrClosed) {
			_ = conn.CloseWithError(0, "")
			return nil, nil, err
		}
	}
}

// Addr returns the address that l listens on.
func (l *Listener) Addr() net.Addr { return l.listener.Addr() }

// Close closes the socket, and so ends the accepted connections too.
func (l *Listener) Close() error { return errors.Join(l.listener.Close(), closeTransport(l.transport)) }
