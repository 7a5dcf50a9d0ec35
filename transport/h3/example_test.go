package h3_test

import (
	"fmt"
	"io"
	"log"
	"net"
	"net/http"

	"github.com/quic-go/quic-go/http3"

	"github.com/ecnquic/ecnquic/internal/selfsigned"
	"github.com/ecnquic/ecnquic/transport/h3"
)

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

func nameController(w http.ResponseWriter, r *http.Request) {
	name := "no flow"
	if flow := h3.Flow(r); flow != nil {
		name = flow.Stats().Controller
	}
	_, _ = io.WriteString(w, name)
}

func fetch(client http.RoundTripper, url string) string {
	response, err := (&http.Client{Transport: client}).Get(url)
	check(err)
	body, err := io.ReadAll(response.Body)
	check(err)
	check(response.Body.Close())
	return response.Proto + ": " + string(body)
}

// visit starts a server on loopback, and prints its page.
func visit(server *http3.Server, client *http3.Transport) {
	server.TLSConfig, client.TLSClientConfig = selfsigned.Pair(http3.NextProtoH3) // use your own
	socket, err := net.ListenPacket("udp", "127.0.0.1:0")
	check(err)
	go func() { _ = server.Serve(socket) }()
	fmt.Println(fetch(client, "https://"+socket.LocalAddr().String()))
	check(client.Close())
	check(server.Close())
	check(socket.Close())
}

func Example() {
	server := &http3.Server{Handler: http.HandlerFunc(nameController)}
	check(h3.ConfigureServer(server, nil))

	client := new(http3.Transport)
	check(h3.ConfigureTransport(client, nil))

	visit(server, client)
	// Output: HTTP/3.0: reno
}

func ExampleMiddleware() {
	handler := h3.Middleware(http.HandlerFunc(nameController), nil)

	visit(&http3.Server{Handler: handler}, new(http3.Transport))
	// Output: HTTP/3.0: reno
}
