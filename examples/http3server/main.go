// Http3server serves a directory over HTTP/3, with ECN congestion control on every connection.
//
//	go run ./examples/http3server -dir docs
//
// It makes a self-signed certificate, and writes it where -cert says for clients to trust.
package main

import (
	"context"
	"crypto/tls"
	"encoding/pem"
	"flag"
	"log"
	"net/http"
	"os"

	"github.com/quic-go/quic-go"
	"github.com/quic-go/quic-go/http3"

	"github.com/ecnquic/ecnquic/ecnsock"
	"github.com/ecnquic/ecnquic/internal/selfsigned"
	"github.com/ecnquic/ecnquic/transport"
)

func main() {
	address := flag.String("listen", "127.0.0.1:4433", "the UDP `address`")
	dir := flag.String("dir", ".", "the `directory` to serve")
	certFile := flag.String("cert", "http3server.pem", "write the certificate to this `file`")
	flag.Parse()

	certificate := selfsigned.New() // use your own
	if err := os.WriteFile(*certFile, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certificate.Certificate[0]}), 0o600); err != nil {
		log.Fatal(err)
	}
	socket, err := ecnsock.Listen("udp", *address) // optional: it receives faster than a plain socket
	if err != nil {
		log.Fatal(err)
	}
	server := &http3.Server{
		Handler:     http.FileServer(http.Dir(*dir)),
		TLSConfig:   &tls.Config{Certificates: []tls.Certificate{certificate}},
		ConnContext: attach,
	}
	log.Printf("serving https://%v", socket.LocalAddr())
	log.Fatal(server.Serve(socket))
}

func attach(ctx context.Context, conn *quic.Conn) context.Context {
	flow, err := transport.Attach(conn)
	if err != nil {
		log.Print(err) // the connection goes on under quic-go's own controller
		return ctx
	}
	context.AfterFunc(conn.Context(), func() {
		s := flow.Stats()
		log.Printf("%v: ECN %s (reason %q), %d packets ECT(0), %d marked CE, %d reductions for CE",
			conn.RemoteAddr(), s.ECN, s.Reason, s.Sent.ECT0, s.CEMarks, s.Reductions.CE)
	})
	return ctx
}
