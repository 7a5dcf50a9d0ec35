package tunnel_test

import (
	"context"
	"fmt"
	"log"

	"github.com/quic-go/quic-go"

	"github.com/ecnquic/ecnquic/cc"
	"github.com/ecnquic/ecnquic/internal/selfsigned"
	"github.com/ecnquic/ecnquic/transport"
	"github.com/ecnquic/ecnquic/transport/tunnel"
)

func must[T any](value T, err error) T {
	if err != nil {
		log.Fatal(err)
	}
	return value
}

func Example() {
	ctx, config := context.Background(), &quic.Config{EnableDatagrams: true}
	serverTLS, clientTLS := selfsigned.Pair("vpn") // use your own certificates
	listener := must(quic.ListenAddr("127.0.0.1:0", serverTLS, config))
	defer func() { _ = listener.Close() }()
	conn := must(quic.DialAddr(ctx, listener.Addr().String(), clientTLS, config))
	defer func() { _ = conn.CloseWithError(0, "") }()

	must(transport.Attach(conn, transport.WithAlgorithm(cc.BBR())))
	sender := must(tunnel.NewSender(conn, tunnel.Config{}))
	packet := []byte{0x45, 0, 0, 20, 0, 0, 0, 0, 64, 59, 0x66, 0xad, 10, 0, 0, 1, 10, 0, 0, 2} // as read from a TUN device
	if reply := must(sender.WritePacket(packet)); reply != nil {
		fmt.Println("write this back to the device:", string(reply))
	}

	peer := must(listener.Accept(ctx))
	fmt.Println(len(must(peer.ReceiveDatagram(ctx))), "bytes have arrived")
	// Output: 20 bytes have arrived
}
