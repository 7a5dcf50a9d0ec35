package transport_test

// Dial, Listen and Attach on real loopback sockets.

import (
	"context"
	"crypto/tls"
	"errors"
	"math/rand/v2"
	"net"
	"net/netip"
	"runtime"
	"sync"
	"testing"
	"time"

	"github.com/quic-go/quic-go"

	"github.com/ecnquic/ecnquic/cc"
	"github.com/ecnquic/ecnquic/internal/selfsigned"
	"github.com/ecnquic/ecnquic/test/testkit"
	"github.com/ecnquic/ecnquic/testbed/link"
	"github.com/ecnquic/ecnquic/transport"
)

func TestDialAndListenValidateECNInEachFamily(t *testing.T) {
	testkit.Socket(t)
	for name, c := range map[string]struct{ listen, dial string }{
		"IPv4":                      {"127.0.0.1", "127.0.0.1"},
		"IPv6":                      {"::1", "::1"},
		"IPv4 to a dual-stack host": {"", "127.0.0.1"},
	} {
		t.Run(name, func(t *testing.T) {
			serverTLS, clientTLS := selfsigned.Pair("test")
			clientTLS.ServerName = "" // Dial takes it from the address
			listener, err := transport.Listen(net.JoinHostPort(c.listen, "0"), serverTLS, nil, transport.WithAlgorithm(cc.Prague()))
			if err != nil && name == "IPv6" {
				t.Skip(err)
			}
			testkit.Check(t, err)
			t.Cleanup(func() { testkit.Check(t, listener.Close()) })
			_, port, _ := net.SplitHostPort(listener.Addr().String())
			client, up, err := transport.Dial(t.Context(), net.JoinHostPort(c.dial, port), clientTLS, nil)
			testkit.Check(t, err)
			server, down, err := listener.Accept(t.Context())
			testkit.Check(t, err)

			testkit.Send(t, server, client, 2<<20).Wait(time.Minute)
			testkit.Send(t, client, server, 2<<20).Wait(time.Minute)
			testkit.Check(t, client.CloseWithError(0, ""))
			testkit.WantECN(t, up, cc.ECNCapable, "")
			testkit.WantECN(t, down, cc.ECNCapable, "")
			if up.Stats().Sent.ECT0 < 1000 || down.Stats().Sent.ECT1 < 1000 {
				t.Errorf("the client sent %+v and the server %+v", up.Stats().Sent, down.Stats().Sent)
			}
		})
	}
}

func TestDialAndListenRefuseBadArguments(t *testing.T) {
	serverTLS, clientTLS := selfsigned.Pair("test")
	_, _, noTLS := transport.Dial(t.Context(), "127.0.0.1:1", nil, nil)
	_, _, noPort := transport.Dial(t.Context(), "127.0.0.1", clientTLS, nil)
	_, noCertificate := transport.Listen("127.0.0.1:0", nil, nil)
	_, badWindow := transport.Listen("127.0.0.1:0", serverTLS, nil, transport.WithInitialWindow(0.5))
	for want, err := range map[string]error{"TLS": noTLS, "missing port": noPort, "tls.Config": noCertificate, "initial window": badWindow} {
		testkit.WantError(t, err, want)
	}
}

func TestDialFindsTheFamilyThatAnswersAlsoFor0RTT(t *testing.T) {
	testkit.Socket(t)
	serverTLS, clientTLS := selfsigned.Pair("test")
	clientTLS.ClientSessionCache = tls.NewLRUClientSessionCache(1)
	listener, err := transport.ListenEarly("[::1]:0", serverTLS, &quic.Config{Allow0RTT: true})
	if err != nil {
		t.Skip(err)
	}
	t.Cleanup(func() { testkit.Check(t, listener.Close()) })
	transport.PretendAddresses(t, netip.MustParseAddr("127.0.0.1"), netip.IPv6Loopback())
	_, port, _ := net.SplitHostPort(listener.Addr().String())
	for _, resumed := range []bool{false, true} {
		client, _, err := transport.DialEarly(t.Context(), "localhost:"+port, clientTLS, nil)
		testkit.Check(t, err)
		server, flow, err := listener.Accept(t.Context())
		testkit.Check(t, err)
		testkit.Send(t, server, client, 1<<20).Wait(time.Minute)
		if testkit.WantECN(t, flow, cc.ECNCapable, ""); client.ConnectionState().Used0RTT != resumed {
			t.Errorf("0-RTT used: %v", !resumed)
		}
		testkit.Check(t, client.CloseWithError(0, ""))
	}
}

func TestDialAndListenFitAnMTUOf1280(t *testing.T) {
	serverTLS, clientTLS := selfsigned.Pair("test")
	listener, err := transport.Listen("127.0.0.1:0", serverTLS, &quic.Config{GetConfigForClient: func(*quic.ClientInfo) (*quic.Config, error) { return nil, nil }})
	testkit.Check(t, err)
	t.Cleanup(func() { testkit.Check(t, listener.Close()) })
	narrow := link.Path{Script: testkit.MTU(1280 - 48)}
	relay, _ := testkit.Relay(t, link.Config{Forward: narrow, Reverse: narrow}, listener.Addr().String())
	client, _, err := transport.Dial(t.Context(), relay.String(), clientTLS, nil)
	testkit.Check(t, err)
	server, _, err := listener.Accept(t.Context())
	testkit.Check(t, err)
	testkit.Send(t, server, client, 200_000).Wait(time.Minute)
	testkit.Check(t, client.CloseWithError(0, ""))
}

func TestShutdownLetsOpenConnectionsFinish(t *testing.T) {
	for _, patient := range []bool{true, false} {
		serverTLS, clientTLS := selfsigned.Pair("test")
		listener, err := transport.Listen("127.0.0.1:0", serverTLS, nil)
		testkit.Check(t, err)
		client, _, err := transport.Dial(t.Context(), listener.Addr().String(), clientTLS, nil)
		testkit.Check(t, err)
		server, _, err := listener.Accept(t.Context())
		testkit.Check(t, err)

		ctx, giveUp := context.WithCancel(t.Context())
		ended := make(chan error, 1)
		go func() { ended <- listener.Shutdown(ctx) }()
		if _, _, err := listener.Accept(t.Context()); !errors.Is(err, quic.ErrServerClosed) {
			t.Errorf("Accept: %v", err)
		}
		if _, _, err := transport.Dial(t.Context(), listener.Addr().String(), clientTLS, &quic.Config{HandshakeIdleTimeout: 100 * ms}); err == nil {
			t.Error("a new connection was taken")
		}
		if testkit.Send(t, server, client, 1<<20).Wait(time.Minute); len(ended) > 0 {
			t.Fatal("it did not wait")
		}
		if patient {
			testkit.Check(t, client.CloseWithError(0, ""))
		} else {
			giveUp()
		}
		if err := <-ended; patient != (err == nil) {
			t.Errorf("patient %v: %v", patient, err)
		}
		if server.Context().Err() == nil {
			t.Errorf("patient %v: the connection is still open", patient)
		}
		if !patient {
			wantDismissed(t, client)
		}
		giveUp()
		testkit.Check(t, client.CloseWithError(0, ""))
	}
}

func wantDismissed(t *testing.T, client *quic.Conn) {
	t.Helper()
	<-client.Context().Done()
	if closed, _ := errors.AsType[*quic.ApplicationError](context.Cause(client.Context())); closed == nil || !closed.Remote {
		t.Errorf("the peer was not told: %v", context.Cause(client.Context()))
	}
}

func TestShutdownDoesNotWaitForWhatWasNeverAccepted(t *testing.T) {
	serverTLS, clientTLS := selfsigned.Pair("test")
	listener, err := transport.ListenEarly("127.0.0.1:0", serverTLS, nil)
	testkit.Check(t, err)
	client, flow, err := transport.Dial(t.Context(), listener.Addr().String(), clientTLS, nil)
	testkit.Check(t, err)
	for flow.Stats().Delivered == 0 { // until the server has the whole handshake
		stream, err := client.OpenUniStream()
		testkit.Check(t, errors.Join(err, stream.Close()))
		time.Sleep(30 * ms)
	}
	ctx, cancel := context.WithTimeout(t.Context(), 20*time.Second)
	defer cancel()
	testkit.Check(t, listener.Shutdown(ctx))
	wantDismissed(t, client)
}

// Its worth lies mostly in running under the race detector.
func TestChurnOfAttachStatsAndClose(t *testing.T) {
	serverTLS, clientTLS := selfsigned.Pair("test")
	server, client := &quic.Transport{Conn: testkit.Socket(t)}, &quic.Transport{Conn: testkit.Socket(t)}
	t.Cleanup(func() { _, _ = server.Close(), client.Close() })
	listener, err := server.ListenEarly(serverTLS, nil)
	testkit.Check(t, err)

	ctx, cancel := context.WithCancel(t.Context())
	var servers, clients sync.WaitGroup
	servers.Go(func() {
		for conn, err := listener.Accept(ctx); err == nil; conn, err = listener.Accept(ctx) {
			servers.Go(func() { churn(t, conn) })
		}
	})
	for range 8 {
		clients.Go(func() {
			for range 25 {
				// The server may close first.
				if conn, err := client.DialEarly(ctx, listener.Addr(), clientTLS, nil); err == nil {
					churn(t, conn)
				}
			}
		})
	}
	clients.Wait()
	cancel()
	servers.Wait()
}

func churn(t *testing.T, conn *quic.Conn) {
	var racers sync.WaitGroup
	flows := make(chan *transport.Flow, 2)
	for range cap(flows) {
		racers.Go(func() {
			time.Sleep(rand.N(10 * time.Millisecond))
			flow, err := transport.Attach(conn)
			if err != nil {
				if !errors.Is(err, transport.ErrClosed) && !errors.Is(err, transport.ErrAlreadyAttached) {
					t.Error(err)
				}
				return
			}
			for flows <- flow; conn.Context().Err() == nil; runtime.Gosched() {
				flow.Stats()
			}
		})
	}
	racers.Go(func() {
		if stream, err := conn.OpenUniStreamSync(conn.Context()); err == nil {
			_, _ = stream.Write(make([]byte, 200_000))
		}
	})
	time.Sleep(rand.N(40 * time.Millisecond))
	_ = conn.CloseWithError(0, "")
	racers.Wait()
	if len(flows) > 1 {
		t.Error("a connection was attached twice")
	}
}
