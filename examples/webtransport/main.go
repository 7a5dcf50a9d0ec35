// Webtransport sends made-up video over WebTransport, at a bitrate that follows
// the flow. Server and viewer are in one process, with an emulated link between them.
package main

import (
	"context"
	"crypto/tls"
	"fmt"
	"io"
	"log"
	"net"
	"net/http"
	"time"

	"github.com/quic-go/quic-go"
	"github.com/quic-go/quic-go/http3"
	"github.com/quic-go/webtransport-go"

	"github.com/ecnquic/ecnquic/cc"
	"github.com/ecnquic/ecnquic/internal/selfsigned"
	"github.com/ecnquic/ecnquic/testbed/link"
	"github.com/ecnquic/ecnquic/transport/h3"
)

func main() {
	watch([]link.Rate{4 * link.Mbps, 2 * link.Mbps}, func(path link.Rate, video cc.Rate) {
		fmt.Printf("the path carries %.1f Mbit/s, and the video %.1f\n", path/link.Mbps, video/1e6)
	})
}

func newServer(config *http3.Server, video *encoder) *webtransport.Server {
	server := &webtransport.Server{H3: config}
	webtransport.ConfigureHTTP3Server(config)
	check(h3.ConfigureServer(config, nil))
	config.Handler = http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		session, err := server.Upgrade(w, r)
		if err != nil {
			http.Error(w, err.Error(), http.StatusBadRequest)
			return
		}
		go video.follow(session.Context(), h3.Flow(r))
		if stream, err := session.OpenUniStream(); err == nil {
			video.stream(stream)
		}
	})
	return server
}

// watch plays for 10 s at each rate, and shows the mean bitrate of the last 5.
func watch(rates []link.Rate, show func(path link.Rate, video cc.Rate)) {
	const delay = 20 * time.Millisecond
	path, err := link.New(link.Config{Forward: link.Path{Delay: delay}, Reverse: link.Path{Delay: delay, Rate: rates[0], Queue: link.CoDel{}}})
	check(err)
	defer path.Close()
	serverTLS, clientTLS := selfsigned.Pair(http3.NextProtoH3) // use your own
	video, socket := new(encoder), path.Server()
	server := newServer(&http3.Server{TLSConfig: serverTLS}, video)
	go func() { _ = server.Serve(socket) }()

	viewer := &quic.Transport{Conn: path.Client()}
	dialer := &webtransport.Transport{TLSClientConfig: clientTLS, DialAddr: dialVia(viewer, socket.LocalAddr())}
	_, session, err := dialer.Dial(context.Background(), "https://localhost/", nil) //nolint:bodyclose // the session owns it
	check(err)
	stream, err := session.AcceptUniStream(context.Background())
	check(err)
	go func() { _, _ = io.Copy(io.Discard, stream) }()

	for _, rate := range rates {
		check(path.SetRate(link.Reverse, rate))
		time.Sleep(5 * time.Second)
		var mean cc.Rate
		for range 50 {
			time.Sleep(100 * time.Millisecond)
			mean += cc.Rate(video.bitrate.Load()) / 50
		}
		show(rate, mean)
	}
	_, _, _, _ = session.CloseWithError(0, ""), dialer.Close(), server.Close(), viewer.Close()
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
