package transport_test

import (
	"context"
	"fmt"
	"io"
	"log"
	"log/slog"
	"sync/atomic"
	"time"

	"github.com/quic-go/quic-go"

	"github.com/ecnquic/ecnquic/cc"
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

func ExampleCheck() {
	support, err := transport.Check()
	if support == transport.Unsupported {
		log.Print(err) // a Governor would leave connections to quic-go's own controller
	}
	fmt.Println(support != transport.Unsupported)
	// Output: true
}

// A server tries CUBIC on half its connections, beside stock quic-go, and then shuts down gracefully.
func ExampleGovernor() {
	ctx := context.Background()
	serverTLS, clientTLS := selfsigned.Pair("example") // use your own

	var count atomic.Uint32
	governor, err := transport.NewGovernor(transport.GovernorConfig{
		Choose: func(*quic.Conn) transport.Policy { return []transport.Policy{"cubic", transport.Stock}[count.Add(1)%2] },
		Logger: slog.Default(),
	})
	check(err)
	listener, err := governor.Listen("127.0.0.1:0", serverTLS, nil)
	check(err)
	for i := range 5 {
		if i == 4 {
			check(governor.Switch("reno")) // as from an admin page
		}
		client, _, err := transport.DialEarly(ctx, listener.Addr().String(), clientTLS, nil)
		check(err)
		_, _, err = listener.Accept(ctx)
		check(err)
		check(client.CloseWithError(0, ""))
	}
	check(listener.Shutdown(ctx))
	for _, totals := range governor.Totals() {
		fmt.Println(totals.Controller, totals.Connections)
	}
	// Output:
	// cubic 2
	// reno 1
	// stock 2
}

// A sender waits to learn its rate.
func ExampleFlow_WaitForChange() {
	ctx := context.Background()
	serverTLS, clientTLS := selfsigned.Pair("example") // use your own
	listener, err := transport.ListenEarly("127.0.0.1:0", serverTLS, &quic.Config{EnableDatagrams: true})
	check(err)
	conn, _, err := transport.Dial(ctx, listener.Addr().String(), clientTLS, &quic.Config{EnableDatagrams: true})
	check(err)
	go func() {
		for conn.SendDatagram(make([]byte, 1000)) == nil {
			time.Sleep(time.Millisecond)
		}
	}()

	flow := transport.FlowOf(conn)
	var stats cc.Stats
	for stats.DeliveryRate == 0 {
		stats, err = flow.WaitForChange(ctx, stats)
		check(err)
	}
	fmt.Println("the rate is known")
	check(conn.CloseWithError(0, ""))
	check(listener.Close())
	// Output: the rate is known
}
