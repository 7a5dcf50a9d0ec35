package h3_test

import (
	"context"
	"crypto/tls"
	"io"
	"net/http"
	"net/http/httptest"
	"testing"
	"time"

	"github.com/quic-go/quic-go"
	"github.com/quic-go/quic-go/http3"

	"github.com/ecnquic/ecnquic/test/testkit"
	"github.com/ecnquic/ecnquic/testbed/link"
	"github.com/ecnquic/ecnquic/transport"
	"github.com/ecnquic/ecnquic/transport/h3"
)

// over serves through a marking link, and gives the test a client with a Dial of its own.
func over(t *testing.T, test func(t *testing.T, g *transport.Governor, server *http3.Server, client *http3.Transport, start func())) {
	path := link.Path{Delay: 10 * time.Millisecond, Mark: 0.03}
	testkit.Run(t, link.Config{Forward: path, Reverse: path}, func(t *testing.T, n *testkit.Network) {
		g, err := transport.NewGovernor(transport.GovernorConfig{})
		testkit.Check(t, err)
		n.ClientTLS.NextProtos, n.ClientTLS.ClientSessionCache = nil, tls.NewLRUClientSessionCache(1)
		socket, from := n.Server(), n.Transport(n.Client())
		server := &http3.Server{TLSConfig: n.ServerTLS}
		client := &http3.Transport{
			TLSClientConfig: n.ClientTLS,
			Dial: func(ctx context.Context, _ string, tlsConf *tls.Config, conf *quic.Config) (*quic.Conn, error) {
				return from.DialEarly(ctx, socket.LocalAddr(), tlsConf, conf)
			},
		}
		test(t, g, server, client, func() { go func() { _ = server.Serve(socket) }() })
		_, _ = client.Close(), server.Close()
	})
}

type ownKey struct{}

func TestOwnHooksAnd0RTTAreKept(t *testing.T) {
	over(t, func(t *testing.T, g *transport.Governor, server *http3.Server, client *http3.Transport, start func()) {
		server.ConnContext = func(ctx context.Context, conn *quic.Conn) context.Context {
			return context.WithValue(ctx, ownKey{}, conn)
		}
		early := make(chan bool, 2)
		server.Handler = http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			if conn, _ := r.Context().Value(ownKey{}).(*quic.Conn); conn == nil || conn != h3.Conn(r) || transport.FlowOf(conn) != h3.Flow(r) {
				t.Error("the context lacks the connection or its flow")
			}
			early <- !r.TLS.HandshakeComplete
			_, _ = w.Write(make([]byte, 500_000))
		})
		testkit.Check(t, h3.ConfigureServer(server, g))
		testkit.Check(t, h3.ConfigureTransport(client, g))
		start()
		for _, method := range []string{http.MethodGet, http3.MethodGet0RTT} {
			request, err := http.NewRequest(method, "https://localhost/", nil)
			testkit.Check(t, err)
			response, err := client.RoundTrip(request)
			testkit.Check(t, err)
			size, _ := io.Copy(io.Discard, response.Body)
			if _ = response.Body.Close(); size != 500_000 || <-early != (method == http3.MethodGet0RTT) {
				t.Errorf("%s: %d bytes, or the wrong kind of handshake", method, size)
			}
			client.CloseIdleConnections()
		}
		if totals := g.Totals()[0]; totals.Connections != 4 || totals.Reductions.CE == 0 {
			t.Errorf("%+v", totals)
		}
	})
}

type opaque struct{ http.ResponseWriter }

type wrapper struct{ http.ResponseWriter }

func (w wrapper) Unwrap() http.ResponseWriter { return w.ResponseWriter }

func TestMiddlewareAttachesOnceThroughWrappers(t *testing.T) {
	over(t, func(t *testing.T, g *transport.Governor, server *http3.Server, client *http3.Transport, start func()) {
		handler := h3.Middleware(http.HandlerFunc(nameController), g)
		server.Handler = http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			if r.URL.Path == "/opaque" {
				w = opaque{w}
			}
			handler.ServeHTTP(wrapper{wrapper{w}}, r)
		})
		start()
		for _, c := range [][2]string{{"opaque", "no flow"}, {"first", "reno"}, {"second", "reno"}} {
			if got := fetch(client, "https://localhost/"+c[0]); got != "HTTP/3.0: "+c[1] {
				t.Errorf("%s: %s", c[0], got)
			}
		}
		older := httptest.NewRecorder()
		handler.ServeHTTP(older, httptest.NewRequest(http.MethodGet, "/", nil))
		if totals := g.Totals(); totals[0].Connections != 1 || older.Body.String() != "no flow" {
			t.Errorf("%+v, and over HTTP/1 %s", totals, older.Body)
		}
	})
}
