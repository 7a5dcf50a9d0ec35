package transport

import (
	"context"
	"crypto/tls"
	"errors"
	"net"
	"sync"

	"github.com/quic-go/quic-go"
)

// A Listener accepts connections that have a controller attached.
type Listener struct {
	listener  acceptor
	transport *quic.Transport
	attach    func(*quic.Conn) (*Flow, error)

	mu    sync.Mutex
	conns int           // open, or in their handshake
	empty chan struct{} // closed when the last of them ends
}

type acceptor interface {
	Accept(context.Context) (*quic.Conn, error)
	Addr() net.Addr
	Close() error
}

// Listen is [quic.ListenAddr] on an [ecnsock] socket. It fails at once on an unsupported quic-go.
// Unless conf sets a size, the first packets are of 1200 bytes, which fit any path.
func Listen(address string, tlsConf *tls.Config, conf *quic.Config, opts ...Option) (*Listener, error) {
	config, err := configure(opts)
	if err != nil {
		return nil, err
	}
	if _, err := Check(); err != nil {
		return nil, err
	}
	return listen(address, tlsConf, conf, (*quic.Transport).Listen, func(conn *quic.Conn) (*Flow, error) { return attach(conn, config) })
}

// ListenEarly is [Governor.ListenEarly] under a new governor with these options.
func ListenEarly(address string, tlsConf *tls.Config, conf *quic.Config, opts ...Option) (*Listener, error) {
	g, err := NewGovernor(GovernorConfig{Options: opts})
	if err != nil {
		return nil, err
	}
	return g.ListenEarly(address, tlsConf, conf)
}

// Listen is [Listen], but with [Governor.Attach].
func (g *Governor) Listen(address string, tlsConf *tls.Config, conf *quic.Config) (*Listener, error) {
	return listen(address, tlsConf, conf, (*quic.Transport).Listen, g.accepted)
}

// ListenEarly is [Governor.Listen] whose Accept does not wait for the handshake
// to end, as with [quic.ListenAddrEarly]. For 0-RTT, conf must allow it.
func (g *Governor) ListenEarly(address string, tlsConf *tls.Config, conf *quic.Config) (*Listener, error) {
	return listen(address, tlsConf, conf, (*quic.Transport).ListenEarly, g.accepted)
}

func (g *Governor) accepted(conn *quic.Conn) (*Flow, error) { return g.Attach(conn), nil }

func listen[A acceptor](address string, tlsConf *tls.Config, conf *quic.Config,
	start func(*quic.Transport, *tls.Config, *quic.Config) (A, error), attach func(*quic.Conn) (*Flow, error),
) (*Listener, error) {
	tr, err := newTransport(address)
	if err != nil {
		return nil, err
	}
	l := &Listener{transport: tr, attach: attach}
	tr.ConnContext = l.track
	if l.listener, err = start(tr, tlsConf, fitAnyPath(conf)); err != nil {
		_ = closeTransport(tr)
		return nil, err
	}
	return l, nil
}

func (l *Listener) track(ctx context.Context, _ *quic.ClientInfo) (context.Context, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.conns++; l.conns == 1 {
		l.empty = make(chan struct{})
	}
	context.AfterFunc(ctx, func() {
		l.mu.Lock()
		defer l.mu.Unlock()
		if l.conns--; l.conns == 0 {
			close(l.empty)
		}
	})
	return ctx, nil
}

// Accept waits for a connection and attaches its flow. If that fails, so does Accept.
func (l *Listener) Accept(ctx context.Context) (*quic.Conn, *Flow, error) {
	for {
		conn, err := l.listener.Accept(ctx)
		if err != nil {
			return nil, nil, err
		}
		flow, err := l.attach(conn)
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

// Shutdown takes no new connections, waits for the open ones to close, and then closes
// the socket. If ctx ends first, it ends them as Close does, and returns the context's error.
func (l *Listener) Shutdown(ctx context.Context) error {
	err := l.listener.Close()
	l.mu.Lock()
	busy, empty := l.conns > 0, l.empty
	l.mu.Unlock()
	if busy {
		select {
		case <-empty:
		case <-ctx.Done():
			err = errors.Join(err, ctx.Err())
		}
	}
	return errors.Join(err, closeTransport(l.transport))
}

// Close closes the socket, and so ends the accepted connections too.
func (l *Listener) Close() error { return errors.Join(l.listener.Close(), closeTransport(l.transport)) }
