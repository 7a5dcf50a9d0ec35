package transport_test

import (
	"context"
	"crypto/tls"
	"fmt"
	"math/rand/v2"
	"net"
	"sync/atomic"
	"testing"
	"time"

	"github.com/quic-go/quic-go"
	"github.com/quic-go/quic-go/qlog"
	"github.com/quic-go/quic-go/qlogwriter"
	"github.com/quic-go/quic-go/testutils/events"

	"github.com/ecnquic/ecnquic/cc"
	"github.com/ecnquic/ecnquic/test/testkit"
	"github.com/ecnquic/ecnquic/testbed/link"
)

// A dawdler is a qlog that holds its connection up, so that Attach can come before even the server's first flight.
type dawdler struct{ events.Recorder }

func (*dawdler) RecordEvent(e qlogwriter.Event) {
	if _, ok := e.(qlog.PacketReceived); ok {
		time.Sleep(time.Microsecond)
	}
}

// quic-go sends in several ways before a handshake is done: its first flight, for one, bypasses the send queue.
func TestAttachDuringAnyHandshake(t *testing.T) {
	// With this one the client's Finished is lost, and the ACK of the server's whole window waits for its keys.
	const stalledOnce = 719
	seeds := []uint64{stalledOnce}
	for seed := range uint64(testkit.Count(150, 150, 5000)) {
		seeds = append(seeds, seed)
	}
	for _, seed := range seeds {
		random := rand.New(rand.NewPCG(seed, 0))
		var markedLongHeaders atomic.Int64
		path := link.Path{Delay: rtt / 2, Script: func(p link.Packet) link.Action {
			if p.Data[0]&0x80 != 0 && p.Codepoint.IsECT() {
				markedLongHeaders.Add(1)
			}
			if lossy := seed%2 == 1; lossy && p.Number < 8 && (seed/2*7919>>p.Number)%4 == 0 {
				return link.Drop
			}
			return link.Pass
		}}
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			testkit.Run(t, link.Config{Forward: path, Reverse: path}, func(t *testing.T, n *testkit.Network) {
				attachDuringHandshake(t, n, random)
			})
			if markedLongHeaders.Load() != 0 {
				t.Error("a handshake packet was ECT")
			}
		})
	}
}

func attachDuringHandshake(t *testing.T, n *testkit.Network, random *rand.Rand) {
	config := &quic.Config{InitialPacketSize: []uint16{0, 1200, 1400}[random.IntN(3)], HandshakeIdleTimeout: time.Minute}
	if random.IntN(2) == 0 {
		config.Tracer = func(context.Context, bool, quic.ConnectionID) qlogwriter.Trace {
			return &events.Trace{Recorder: new(dawdler)}
		}
	}
	n.ClientTLS.CurvePreferences = [][]tls.CurveID{nil, {tls.X25519}, {tls.X25519}}[random.IntN(3)]
	server, retry := n.Transport(n.Server()), random.IntN(3) == 0
	server.VerifySourceAddress = func(net.Addr) bool { return retry }
	listener, err := server.ListenEarly(n.ServerTLS, config)
	testkit.Check(t, err)

	dialled := make(chan *quic.Conn)
	go func() {
		conn, err := n.Transport(n.Client()).DialEarly(t.Context(), listener.Addr(), n.ClientTLS, config)
		if err != nil {
			t.Error(err)
		}
		dialled <- conn
	}()
	accepted, err := listener.Accept(t.Context())
	testkit.Check(t, err)
	time.Sleep(time.Duration(random.IntN(2)*random.IntN(4)) * rtt / 3)
	down := testkit.Attach(t, accepted)
	greeting, err := accepted.OpenStream()
	testkit.Check(t, err)
	for range 3 * random.IntN(2) {
		_, err = greeting.Write(make([]byte, 1+random.IntN(100)))
		testkit.Check(t, err)
		time.Sleep(time.Millisecond)
	}
	client := <-dialled
	up := testkit.Attach(t, client)
	time.Sleep(time.Duration(random.IntN(3)) * rtt)

	transfers := []*testkit.Transfer{testkit.Send(t, accepted, client, 60_000), testkit.Send(t, client, accepted, 60_000)}
	for _, x := range transfers {
		x.Wait(time.Minute)
	}
	time.Sleep(time.Second)
	testkit.WantECN(t, down, cc.ECNCapable, "")
	testkit.WantECN(t, up, cc.ECNCapable, "")
}
