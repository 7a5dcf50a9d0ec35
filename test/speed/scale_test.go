//go:build unix

package speed

import (
	"fmt"
	"io"
	"testing"

	"github.com/quic-go/quic-go"
	"golang.org/x/sync/errgroup"

	"github.com/ecnquic/ecnquic/internal/selfsigned"
	"github.com/ecnquic/ecnquic/internal/testkit"
	"github.com/ecnquic/ecnquic/transport"
)

// BenchmarkConnections gives the time for one socket to send 100 KB on each of many open connections.
func BenchmarkConnections(b *testing.B) {
	for _, c := range []struct{ open, atOnce int }{{100, 100}, {1000, 100}, {1000, 1000}} {
		b.Run(fmt.Sprintf("%d open, %d at once", c.open, c.atOnce), func(b *testing.B) {
			clients, servers := openMany(b, c.open)
			for payload := make([]byte, 100_000); b.Loop(); {
				var group errgroup.Group
				group.SetLimit(c.atOnce)
				for i := range c.open {
					group.Go(func() error { return deliver(servers[i], clients[i], payload) })
				}
				testkit.Check(b, group.Wait())
			}
			b.ReportMetric(b.Elapsed().Seconds()*1e6/float64(b.N*c.open), "µs/connection")
		})
	}
}

func openMany(b *testing.B, count int) (clients, servers []*quic.Conn) {
	serverTLS, clientTLS := selfsigned.Pair("speed")
	listener, err := transport.Listen("127.0.0.1:0", serverTLS, nil)
	testkit.Check(b, err)
	dialer := &quic.Transport{Conn: testkit.Socket(b)}
	b.Cleanup(func() { _, _ = listener.Close(), dialer.Close() })
	for range count {
		client, err := dialer.Dial(b.Context(), listener.Addr(), clientTLS, nil)
		testkit.Check(b, err)
		server, _, err := listener.Accept(b.Context())
		testkit.Check(b, err)
		clients, servers = append(clients, client), append(servers, server)
	}
	return clients, servers
}

func deliver(from, to *quic.Conn, payload []byte) error {
	out, err := from.OpenUniStreamSync(from.Context())
	if err != nil {
		return err
	}
	go func() {
		_, _ = out.Write(payload) // the reader sees any failure
		_ = out.Close()
	}()
	in, err := to.AcceptUniStream(to.Context())
	if err == nil {
		_, err = io.Copy(io.Discard, in)
	}
	return err
}
