package transport

import (
	"context"
	"crypto/tls"
	"errors"
	"maps"
	"net"
	"slices"
	"sync"

	"github.com/quic-go/quic-go"

	"github.com/ecnquic/ecnquic/ecnsock"
	"github.com/ecnquic/ecnquic/transport/internal/dialer"
)

// A Listener accepts connections that have a controller attached.
type Listener struct {
	listener  acceptor
	transport *quic.Transport
	attach    func(*quic.Conn) (*Flow, error)

	accepting sync.RWMutex // read-locked until an accepted connection is listed
	mu        sync.Mutex
	open      map[*quic.Conn]struct{}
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
	socket, err := ecnsock.Listen("udp", address)
	if err != nil {
		return nil, err
	}
	l := &Listener{transport: dialer.NewTransport(socket), attach: attach, open: map[*quic.Conn]struct{}{}}
	if l.listener, err = start(l.transport, tlsConf, dialer.FitAnyPath(conf)); err != nil {
		_ = dialer.CloseTransport(l.transport)
		return nil, err
	}
	return l, nil
}

// next takes a connection from quic-go's queue, and lists it for as long as it is open.
func (l *Listener) next(ctx context.Context) (*quic.Conn, error) {
	l.accepting.RLock()
	defer l.accepting.RUnlock()
	conn, err := l.listener.Accept(ctx)
	if err != nil {
		return nil, err
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	l.open[conn] = struct{}{}
	context.AfterFunc(conn.Context(), func() {
		l.mu.Lock()
		defer l.mu.Unlock()
		delete(l.open, conn)
	})
	return conn, nil
}

// Accept waits for a connection and attaches its flow. If that fails, so does Accept.
func (l *Listener) Accept(ctx context.Context) (*quic.Conn, *Flow, error) {
	for {
		conn, err := l.next(ctx)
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

// Shutdown takes no new connections, refuses those that were not yet accepted, waits for
// the others to close, and then closes the socket. If ctx ends first, it closes them
// with error code 0, which tells their peers, and returns the context's error.
func (l *Listener) Shutdown(ctx context.Context) error {
	err := l.listener.Close()
	for _, conn := range l.stopAccepting() {
		select {
		case <-conn.Context().Done():
		case <-ctx.Done():
			if conn.Context().Err() == nil && !errors.Is(err, ctx.Err()) {
				err = errors.Join(err, ctx.Err())
			}
			dismiss(conn)
		}
	}
	return errors.Join(err, dialer.CloseTransport(l.transport))
}

// stopAccepting empties the queue of a closed listener, and returns the accepted connections that are open.
func (l *Listener) stopAccepting() []*quic.Conn {
	l.accepting.Lock()
	defer l.accepting.Unlock()
	for conn, err := l.listener.Accept(context.Background()); err == nil; conn, err = l.listener.Accept(context.Background()) {
		dismiss(conn)
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	return slices.Collect(maps.Keys(l.open))
}

// dismiss returns once the connection's context has ended.
func dismiss(conn *quic.Conn) { _ = conn.CloseWithError(0, "the server is shutting down") }

// Close closes the socket, and so ends the accepted connections too.
func (l *Listener) Close() error {
	return errors.Join(l.listener.Close(), dialer.CloseTransport(l.transport))
}
