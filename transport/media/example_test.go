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

	video, err := sender.NewTrack(media.TrackConfig{Min: 150e3, Max: 20e6})
	check(err)

	// For each frame, 30 times a second. The first is a key frame, and so is each after video.NeedsKeyFrame().
	frame := make([]byte, int(video.Target()/8/30))
	datagrams := slices.Collect(slices.Chunk(frame, sender.MaxDatagramSize()))
	deadline := time.Now().Add(5 * time.Second) // a call would allow some 200 ms
	check(video.Send(media.Frame{Datagrams: datagrams, Deadline: deadline, Key: true}))

	received, err := viewer.ReceiveDatagram(ctx)
	check(err)
	fmt.Println(len(received), "bytes")
	// Output: 625 bytes
}
