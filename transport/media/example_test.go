package media_test

import (
	"context"
	"fmt"
	"log"
	"slices"
	"time"

	"github.com/quic-go/quic-go"

	"github.com/ecnquic/ecnquic/cc"
	"github.com/ecnquic/ecnquic/internal/selfsigned"
	"github.com/ecnquic/ecnquic/transport"
	"github.com/ecnquic/ecnquic/transport/media"
)

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

func Example() {
	ctx, config := context.Background(), &quic.Config{EnableDatagrams: true}
	serverTLS, clientTLS := selfsigned.Pair("video") // use your own
	listener, err := quic.ListenAddr("127.0.0.1:0", serverTLS, config)
	check(err)
	defer func() { _ = listener.Close() }()
	conn, _, err := transport.Dial(ctx, listener.Addr().String(), clientTLS, config, transport.WithAlgorithm(cc.Prague()))
	check(err)
	defer func() { _ = conn.CloseWithError(0, "") }()
	viewer, err := listener.Accept(ctx)
	check(err)

	sender, err := media.NewSender(conn, media.Config{Min: 150e3, Max: 20e6})
	check(err)

	// For each frame, 30 times a second:
	frame := make([]byte, int(sender.Target()/8/30)) // a key frame, if sender.NeedsKeyFrame()
	datagrams := slices.Collect(slices.Chunk(frame, sender.MaxDatagramSize()))
	check(sender.SendFrame(datagrams, time.Now().Add(5*time.Second))) // a call would allow some 200 ms

	received, err := viewer.ReceiveDatagram(ctx)
	check(err)
	fmt.Println(len(received), "bytes")
	// Output: 625 bytes
}
