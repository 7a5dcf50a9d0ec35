// Tutorial downloads a file over HTTP/3 through an emulated link that loses 1% of its packets, with and without ecnquic.
package main

import (
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"io"
	"log"
	"net"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"time"

	"github.com/quic-go/quic-go/http3"

	"github.com/ecnquic/ecnquic/cc"
	"github.com/ecnquic/ecnquic/testbed/link"
	"github.com/ecnquic/ecnquic/transport"
	"github.com/ecnquic/ecnquic/transport/h3"
)

func main() {
	download("stock quic-go", func(*http3.Server) error { return nil })
	download("ecnquic's bbr", func(server *http3.Server) error {
		// These three lines are all that your own server needs.
		options := []transport.Option{transport.WithAlgorithm(cc.BBR())}
		governor := must(transport.NewGovernor(transport.GovernorConfig{Options: options}))
		return h3.ConfigureServer(server, governor)
	})
}

func download(name string, configure func(*http3.Server) error) {
	lender := httptest.NewTLSServer(nil) // only to borrow its certificate
	lender.Close()
	roots := x509.NewCertPool()
	roots.AddCert(lender.Certificate())

	file := make([]byte, 3_000_000)
	server := &http3.Server{
		Handler:   http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { _, _ = w.Write(file) }),
		TLSConfig: &tls.Config{Certificates: lender.TLS.Certificates},
	}
	if err := configure(server); err != nil {
		log.Fatal(err)
	}
	socket := must(net.ListenPacket("udp4", "127.0.0.1:0"))
	go func() { _ = server.Serve(socket) }()

	// The link stands between the two, as a bad Wi-Fi network might. Reverse is the way from the server.
	path := must(link.New(link.Config{
		Forward: link.Path{Delay: 40 * time.Millisecond},
		Reverse: link.Path{Delay: 40 * time.Millisecond, Rate: 20 * link.Mbps, Loss: 0.01},
	}))
	address := must(path.Relay(netip.MustParseAddrPort(socket.LocalAddr().String())))

	client := &http.Client{Transport: &http3.Transport{TLSClientConfig: &tls.Config{RootCAs: roots}}}
	start := time.Now()
	response, err := client.Get("https://" + address.String())
	if err != nil {
		log.Fatal(err)
	}
	defer func() { _ = response.Body.Close() }()
	size := must(io.Copy(io.Discard, response.Body))
	fmt.Printf("%s: %d bytes in %.1f s\n", name, size, time.Since(start).Seconds())
}

func must[T any](value T, err error) T {
	if err != nil {
		log.Fatal(err)
	}
	return value
}
