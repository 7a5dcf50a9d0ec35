// Webtransport sends made-up video over WebTransport, at a bitrate that follows
// the flow. Server and viewer are in one process, with an emulated link between them.
package main

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"log"
	"net"
	"net/http"
	"net/http/httptest"
	"sync/atomic"
	"time"

	"github.com/quic-go/quic-go"
	"github.com/quic-go/quic-go/http3"
	"github.com/quic-go/webtransport-go"

	"github.com/ecnquic/ecnquic/cc"
	"github.com/ecnquic/ecnquic/testbed/link"
	"github.com/ecnquic/ecnquic/transport/h3"
)

func main() {
	watch([]link.Rate{4 * link.Mbps, 2 * link.Mbps}, func(path link.Rate, video cc.Rate) {
		fmt.Printf("the path carries %.1f Mbit/s, and the video %.1f\n", path/link.Mbps, video/1e6)
	})
}

func newServer(config *http3.Server) *webtransport.Server {
	server := &webtransport.Server{H3: config}
	webtransport.ConfigureHTTP3Server(config)
	check(h3.ConfigureServer(config, nil))
	config.Handler = http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		session, err := server.Upgrade(w, r)
		if err != nil {
			http.Error(w, err.Error(), http.StatusBadRequest)
			return
		}
		if err := sendVideo(r, session); err != nil {
			_ = session.CloseWithError(0, err.Error())
		}
	})
	return server
}

// watch plays for 10 s at each rate, and shows the bitrate received in the last 5.
func watch(rates []link.Rate, show func(path link.Rate, video cc.Rate)) {
	const delay = 20 * time.Millisecond
	path, err := link.New(link.Config{Forward: link.Path{Delay: delay}, Reverse: link.Path{Delay: delay, Rate: rates[0], Queue: link.CoDel{}}})
	check(err)
	defer path.Close()
	serverTLS, clientTLS := borrowCertificate()
	socket := path.Server()
	server := newServer(&http3.Server{TLSConfig: serverTLS})
	go func() { _ = server.Serve(socket) }()

	viewer := &quic.Transport{Conn: path.Client()}
	dialer := &webtransport.Transport{TLSClientConfig: clientTLS, DialAddr: dialVia(viewer, socket.LocalAddr())}
	_, session, err := dialer.Dial(context.Background(), "https://example.com/", nil) //nolint:bodyclose // the session owns it
	check(err)
	var received atomic.Int64
	go func() {
		for d, err := session.ReceiveDatagram(session.Context()); err == nil; d, err = session.ReceiveDatagram(session.Context()) {
			received.Add(int64(len(d)))
		}
	}()

	for _, rate := range rates {
		check(path.SetRate(link.Reverse, rate))
		time.Sleep(5 * time.Second)
		received.Store(0)
		time.Sleep(5 * time.Second)
		show(rate, cc.Rate(received.Load())*8/5)
	}
	_, _, _, _ = session.CloseWithError(0, ""), dialer.Close(), server.Close(), viewer.Close()
}

// borrowCertificate stands in for your own. It is httptest's, which is for example.com.
func borrowCertificate() (server, client *tls.Config) {
	lender := httptest.NewTLSServer(nil)
	lender.Close()
	roots := x509.NewCertPool()
	roots.AddCert(lender.Certificate())
	protocols := []string{http3.NextProtoH3}
	server = &tls.Config{Certificates: lender.TLS.Certificates, NextProtos: protocols}
	client = &tls.Config{RootCAs: roots, ServerName: "example.com", NextProtos: protocols}
	return server, client
}

func dialVia(tr *quic.Transport, server net.Addr) func(context.Context, string, *tls.Config, *quic.Config) (*quic.Conn, error) {
	return func(ctx context.Context, _ string, tlsConf *tls.Config, conf *quic.Config) (*quic.Conn, error) {
		return tr.DialEarly(ctx, server, tlsConf, conf)
	}
}

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}
