// Http3server serves a directory over HTTP/3, with ECN congestion control on every connection.
//
//	go run ./examples/http3server -dir docs
//
// It makes a self-signed certificate, and writes it where -cert says for clients to trust.
package main

import (
	"crypto/tls"
	"flag"
	"log"
	"net/http"

	"github.com/quic-go/quic-go/http3"

	"github.com/ecnquic/ecnquic/ecnsock"
	"github.com/ecnquic/ecnquic/transport/h3"
)

func main() {
	address := flag.String("listen", "127.0.0.1:4433", "the UDP `address`")
	dir := flag.String("dir", ".", "the `directory` to serve")
	certFile := flag.String("cert", "http3server.pem", "write the certificate to this `file`")
	flag.Parse()

	certificate, err := makeCertificate(*certFile)
	if err != nil {
		log.Fatal(err)
	}
	socket, err := ecnsock.Listen("udp", *address) // optional: it receives faster than a plain socket
	if err != nil {
		log.Fatal(err)
	}
	server := &http3.Server{
		Handler:   logFlow(http.FileServer(http.Dir(*dir))),
		TLSConfig: &tls.Config{Certificates: []tls.Certificate{certificate}},
	}
	if err := h3.ConfigureServer(server, nil); err != nil {
		log.Fatal(err)
	}
	log.Printf("serving https://%v", socket.LocalAddr())
	log.Fatal(server.Serve(socket))
}

func logFlow(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		next.ServeHTTP(w, r)
		s := h3.Flow(r).Stats()
		log.Printf("ECN %s (reason %q), %d packets ECT(0), %d marked CE, %d reductions for CE",
			s.ECN, s.Reason, s.Sent.ECT0, s.CEMarks, s.Reductions.CE)
	})
}
