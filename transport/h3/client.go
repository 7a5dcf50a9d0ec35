package h3

import (
	"context"
	"crypto/tls"
	"net/http"
	"net/http/httptrace"
	"net/netip"
	"reflect"
	"sync"
	"sync/atomic"

	"github.com/quic-go/quic-go"
	"github.com/quic-go/quic-go/http3"

	"github.com/ecnquic/ecnquic/transport"
	"github.com/ecnquic/ecnquic/transport/internal/dialer"
	"github.com/ecnquic/ecnquic/transport/internal/hook/layout"
)

// ConfigureTransport attaches a flow to each of the client's connections. Call it
// before the first request, and after setting any Dial, which it keeps. Without
// one, it dials as [transport.Governor.DialEarly] does, but as in http3 the
// connections share a socket, and [httptrace] hooks are called.
func ConfigureTransport(client *http3.Transport, g *transport.Governor) error {
	g, err := orDefault(g)
	if err != nil {
		return err
	}
	dial := client.Dial
	if dial == nil {
		dial = new(sharedDialer).dial
	}
	client.Dial = func(ctx context.Context, address string, tlsConf *tls.Config, conf *quic.Config) (*quic.Conn, error) {
		conn, err := dial(ctx, address, tlsConf, conf)
		if err == nil {
			g.Attach(conn)
		}
		return conn, err
	}
	return nil
}

type sharedDialer struct{ socket dialer.SharedSocket }

func (s *sharedDialer) dial(ctx context.Context, address string, tlsConf *tls.Config, conf *quic.Config) (*quic.Conn, error) {
	d := dialer.Dialer{Early: true, Socket: &s.socket}
	trace := httptrace.ContextClientTrace(ctx)
	if trace == nil {
		return d.Dial(ctx, address, tlsConf, conf)
	}
	t := &dialTrace{ClientTrace: trace}
	d.OnAttempt = t.attempt
	conn, err := d.Dial(ctx, address, tlsConf, conf)
	t.end(conn, err)
	return conn, err
}

// A dialTrace calls the hooks in http3's order. Each address tried is a connect, and all are one handshake.
type dialTrace struct {
	*httptrace.ClientTrace
	mu        sync.Mutex
	began     bool
	connected []func() // the ConnectDone of each attempt
}

func (t *dialTrace) attempt(to netip.AddrPort) func(error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.ConnectStart != nil {
		t.ConnectStart("udp", to.String())
	}
	if !t.began && t.TLSHandshakeStart != nil {
		t.TLSHandshakeStart()
	}
	t.began = true
	return func(err error) {
		t.mu.Lock()
		defer t.mu.Unlock()
		if t.ConnectDone != nil {
			t.connected = append(t.connected, func() { t.ConnectDone("udp", to.String(), err) })
		}
	}
}

// end is called when no attempt is running.
func (t *dialTrace) end(conn *quic.Conn, err error) {
	if t.began && t.TLSHandshakeDone != nil {
		var state tls.ConnectionState
		if conn != nil {
			state = conn.ConnectionState().TLS
		}
		t.TLSHandshakeDone(state, err)
	}
	for _, done := range t.connected {
		done()
	}
}

// Track returns a copy of a client's request for which [Flow] works, from when it has a
// connection. After a redirect, that is the flow of the latest.
func Track(r *http.Request) *http.Request {
	flow := new(atomic.Pointer[transport.Flow])
	trace := &httptrace.ClientTrace{GotConn: func(info httptrace.GotConnInfo) {
		conn, _ := layout.ConnOfTrace(reflect.ValueOf(info.Conn)) // another protocol has no flow
		flow.Store(transport.FlowOf(conn))
	}}
	return r.WithContext(httptrace.WithClientTrace(context.WithValue(r.Context(), flowKey{}, flow), trace))
}
