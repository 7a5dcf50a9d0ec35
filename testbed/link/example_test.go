package link_test

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"io"
	"log"
	"net/http/httptest"
	"testing"
	"testing/synctest"
	"time"

	"github.com/quic-go/quic-go"

	"github.com/ecnquic/ecnquic/cc"
	"github.com/ecnquic/ecnquic/testbed/link"
	"github.com/ecnquic/ecnquic/transport"
)

// This runs an application over a path that marks a tenth of its packets.
// Called inside [synctest.Test], as below, the same code runs in virtual time.
func Example() {
	stats, err := upload(link.Path{Rate: 20 * link.Mbps, Delay: time.Millisecond, Mark: 0.1}, 200_000)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(stats.ECN, stats.Reductions.CE > 0)
	// Output: capable true
}

func TestUploadOverASatellite(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		start := time.Now()
		_, err := upload(link.Path{Rate: link.Mbps, Delay: 300 * time.Millisecond, Queue: link.RED{}}, 5_000_000)
		if took := time.Since(start); err != nil || took < 40*time.Second || took > time.Minute {
			t.Errorf("5 MB at 1 Mbit/s took %v: %v", took, err)
		}
	})
}

// upload stands for your application.
func upload(path link.Path, size int) (stats cc.Stats, err error) {
	bottleneck, err := link.New(link.Config{Forward: path, Reverse: link.Path{Delay: path.Delay}})
	if err != nil {
		return stats, err
	}
	defer bottleneck.Close()
	server, client := &quic.Transport{Conn: bottleneck.Server()}, &quic.Transport{Conn: bottleneck.Client()}
	defer server.Close()
	defer client.Close()

	listener, err := server.Listen(serverTLS, nil)
	if err != nil {
		return stats, err
	}
	go func() {
		if conn, err := listener.Accept(context.Background()); err == nil {
			if stream, err := conn.AcceptStream(context.Background()); err == nil {
				_, _ = io.Copy(io.Discard, stream)
				_ = stream.Close()
			}
		}
	}()

	conn, err := client.Dial(context.Background(), listener.Addr(), clientTLS, nil)
	if err != nil {
		return stats, err
	}
	flow, err := transport.Attach(conn)
	if err != nil {
		return stats, err
	}
	stream, err := conn.OpenStream()
	if err != nil {
		return stats, err
	}
	if _, err := stream.Write(make([]byte, size)); err != nil {
		return stats, err
	}
	_ = stream.Close()
	_, err = io.ReadAll(stream) // the server closes its side once it has everything
	return flow.Stats(), err
}

// The certificate stands for your own. It is borrowed from an HTTPS test server, which must run outside virtual time.
var serverTLS, clientTLS = borrowTLS()

func borrowTLS() (server, client *tls.Config) {
	lender := httptest.NewTLSServer(nil)
	lender.Close()
	roots := x509.NewCertPool()
	roots.AddCert(lender.Certificate())
	return &tls.Config{Certificates: lender.TLS.Certificates, NextProtos: []string{"upload"}},
		&tls.Config{RootCAs: roots, ServerName: "example.com", NextProtos: []string{"upload"}}
}
