package differential

import (
	"context"
	"io"
	"time"

	"github.com/quic-go/quic-go"

	"github.com/ecnquic/ecnquic/test/testkit"
)

// gatherCrowd starts stock uploads to a server of their own, and lets them fill the queue. Any of them may die, and all end with ctx.
func gatherCrowd(ctx context.Context, n *testkit.Network, uploads int) {
	if uploads == 0 {
		return
	}
	listener, err := n.Transport(n.Server()).Listen(n.ServerTLS.Clone(), nil)
	testkit.Check(n.T, err)
	go func() {
		for conn, err := listener.Accept(ctx); err == nil; conn, err = listener.Accept(ctx) {
			go discardUpload(conn)
		}
	}()
	tlsConfig := n.ClientTLS.Clone()
	tlsConfig.ClientSessionCache = nil // the ticket belongs to the connection under test
	for range uploads {
		client := n.Transport(n.Client())
		go func() {
			if conn, err := client.Dial(ctx, listener.Addr(), tlsConfig, nil); err == nil {
				context.AfterFunc(ctx, func() { _ = conn.CloseWithError(0, "") })
				upload(conn)
			}
		}()
		time.Sleep(300 * ms)
	}
	time.Sleep(3 * time.Second)
}

func upload(conn *quic.Conn) {
	stream, err := conn.OpenUniStream()
	for err == nil {
		_, err = stream.Write(content)
	}
}

func discardUpload(conn *quic.Conn) {
	if stream, err := conn.AcceptUniStream(conn.Context()); err == nil {
		_, _ = io.Copy(io.Discard, stream)
	}
}
