// Libp2p sends a megabyte between two go-libp2p hosts on loopback, with ECN congestion control on their QUIC connections.
package main

import (
	"context"
	"fmt"
	"io"
	"log"

	"github.com/libp2p/go-libp2p"
	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/network"
	libp2pquic "github.com/libp2p/go-libp2p/p2p/transport/quic"
	"github.com/quic-go/quic-go"

	"github.com/ecnquic/ecnquic/cc"
	"github.com/ecnquic/ecnquic/transport"
)

// govern is all that an application needs.
func govern(h host.Host, g *transport.Governor) {
	h.Network().Notify(&network.NotifyBundle{ConnectedF: func(_ network.Network, c network.Conn) {
		var conn *quic.Conn
		if c.As(&conn) {
			g.Attach(conn)
		}
	}})
}

func main() {
	g, err := transport.NewGovernor(transport.GovernorConfig{})
	check(err)
	sender, receiver := newHost(g), newHost(g)
	receiver.SetStreamHandler("/sink", func(s network.Stream) {
		_, _ = io.Copy(io.Discard, s) // the sender sees any failure
		_ = s.Close()
	})

	check(sender.Connect(context.Background(), *host.InfoFromHost(receiver)))
	stream, err := sender.NewStream(context.Background(), receiver.ID(), "/sink")
	check(err)
	_, err = stream.Write(make([]byte, 1<<20))
	check(err)
	check(stream.CloseWrite())
	_, err = io.ReadAll(stream)
	check(err)

	for _, t := range g.Totals() {
		fmt.Printf("%s: %d connections, ECN validated: %t, most packets ECT(0): %t\n",
			t.Controller, t.Connections, t.States[cc.ECNCapable] > 0, t.Sent.ECT0 > t.Sent.NotECT)
	}
	check(sender.Close())
	check(receiver.Close())
}

func newHost(g *transport.Governor) host.Host {
	h, err := libp2p.New(libp2p.Transport(libp2pquic.NewTransport), libp2p.ListenAddrStrings("/ip4/127.0.0.1/udp/0/quic-v1"))
	check(err)
	govern(h, g)
	return h
}

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}
