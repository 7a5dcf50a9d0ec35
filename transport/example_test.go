package transport_test

import (
	"context"
	"crypto/tls"
	"fmt"
	"io"
	"log"
	"net/http"

	"github.com/quic-go/quic-go"
	"github.com/quic-go/quic-go/http3"

	"github.com/ecnquic/ecnquic/cc"
	"github.com/ecnquic/ecnquic/ecnsock"
	"github.com/ecnquic/ecnquic/internal/selfsigned"
	"github.com/ecnquic/ecnquic/transport"
)

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

// An echo server and its client, in raw QUIC.
func Example() {
	ctx := context.Background()
	serverTLS, clientTLS := selfsigned.Pair("echo") // use your own

	listener, err := transport.Listen("127.0.0.1:0", serverTLS, nil)
	check(err)
	go func() {
		conn, _, err := listener.Accept(ctx)
		check(err)
		stream, err := conn.AcceptStream(ctx)
		check(err)
		_, err = io.Copy(stream, stream)
		check(err)
		check(stream.Close())
	}()

	conn, flow, err := transport.Dial(ctx, listener.Addr().String(), clientTLS, nil, transport.WithAlgorithm(cc.Cubic()))
	check(err)
	stream, err := conn.OpenStream()
	check(err)
	_, err = io.WriteString(stream, "hello")
	check(err)
	check(stream.Close())
	echo, err := io.ReadAll(stream)
	check(err)
	fmt.Printf("%s, under %s\n", echo, flow.Stats().Controller)

	check(conn.CloseWithError(0, ""))
	check(listener.Close())
	// Output: hello, under cubic
}

// An HTTP/3 server attaches in ConnContext, and a client in Dial.
func ExampleAttach_http3() {
	serverTLS, clientTLS := selfsigned.Pair(http3.NextProtoH3) // use your own

	type flowKey struct{}
	server := &http3.Server{
		TLSConfig: serverTLS,
		ConnContext: func(ctx context.Context, conn *quic.Conn) context.Context {
			flow, err := transport.Attach(conn)
			if err != nil {
				log.Print(err) // the connection goes on under quic-go's own controller
				return ctx
			}
			return context.WithValue(ctx, flowKey{}, flow)
		},
		Handler: http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			if flow, ok := r.Context().Value(flowKey{}).(*transport.Flow); ok {
				_, _ = io.WriteString(w, "sent under "+flow.Stats().Controller)
			}
		}),
	}
	socket, err := ecnsock.Listen("udp", "127.0.0.1:0")
	check(err)
	go func() { _ = server.Serve(socket) }()

	h3 := &http3.Transport{
		TLSClientConfig: clientTLS,
		Dial: func(ctx context.Context, address string, tlsConf *tls.Config, conf *quic.Config) (*quic.Conn, error) {
			conn, err := quic.DialAddrEarly(ctx, address, tlsConf, conf)
			if err == nil {
				if _, err := transport.Attach(conn); err != nil {
					log.Print(err)
				}
			}
			return conn, err
		},
	}
	response, err := (&http.Client{Transport: h3}).Get("https://" + socket.LocalAddr().String())
	check(err)
	body, err := io.ReadAll(response.Body)
	check(err)
	fmt.Printf("%s: %s\n", response.Proto, body)

	check(response.Body.Close())
	check(h3.Close())
	check(server.Close())
	check(socket.Close())
	// Output: HTTP/3.0: sent under reno
}
