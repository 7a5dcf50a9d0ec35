//go:build simnet

package simnet

import (
	"fmt"
	"math"
	"net"
	"slices"
	"testing"
	"time"

	"github.com/quic-go/quic-go"
	"github.com/quic-go/quic-go/testutils/simnet"

	"github.com/ecnquic/ecnquic/cc"
	"github.com/ecnquic/ecnquic/test/testkit"
	"github.com/ecnquic/ecnquic/testbed/link"
	"github.com/ecnquic/ecnquic/transport"
)

// A path has its rate in UDP payload, which is what simnet counts.
type path struct {
	rate link.Rate
	rtt  time.Duration
}

// sockets returns a client's socket and a server's, with the bottleneck on the way to the server.
type sockets func(t *testing.T, n *testkit.Network, p path) (client, server net.PacketConn)

func ours(_ *testing.T, n *testkit.Network, _ path) (client, server net.PacketConn) {
	return n.Client(), n.Server()
}

func theirs(t *testing.T, _ *testkit.Network, p path) (client, server net.PacketConn) {
	network := &simnet.Simnet{Router: &simnet.PerfectRouter{}}
	bottleneck := simnet.LinkSettings{Bandwidth: int(p.rate), DualPI2: true}
	client = network.NewEndpoint(&net.UDPAddr{IP: net.IPv4(127, 1, 0, 1), Port: 1}, simnet.NodeBiDiLinkSettings{Latency: p.rtt / 2, Uplink: bottleneck})
	server = network.NewEndpoint(&net.UDPAddr{IP: net.IPv4(127, 2, 0, 1), Port: 1}, simnet.NodeBiDiLinkSettings{Latency: p.rtt / 2})
	t.Cleanup(func() { testkit.Check(t, network.Close()) })
	return client, server
}

// An outcome is what one flow got.
type outcome struct {
	share float64       // of the link, as goodput
	queue time.Duration // the median
}

func run(t *testing.T, p path, open sockets, algorithms []cc.Algorithm) []outcome {
	const header = 28
	queue := link.Path{Rate: p.rate * (testkit.PacketSize + header) / testkit.PacketSize, Queue: link.DualPI2{}}
	outcomes := make([]outcome, len(algorithms))
	testkit.Run(t, testkit.Symmetric(p.rtt, queue), func(t *testing.T, n *testkit.Network) {
		clientSocket, serverSocket := open(t, n, p)
		listener, err := n.Transport(serverSocket).Listen(n.ServerTLS, n.ClientConfig)
		testkit.Check(t, err)
		dialer := n.Transport(clientSocket)
		var conns []*quic.Conn
		var transfers []*testkit.Transfer
		for _, a := range algorithms {
			client, err := dialer.Dial(t.Context(), listener.Addr(), n.ClientTLS, n.ClientConfig)
			testkit.Check(t, err)
			server, err := listener.Accept(t.Context())
			testkit.Check(t, err)
			testkit.Attach(t, client, transport.WithAlgorithm(a))
			conns = append(conns, client)
			transfers = append(transfers, testkit.Bulk(t, client, server))
		}
		time.Sleep(10 * time.Second)

		const samples, step = 600, 100 * time.Millisecond
		queues := make([][]time.Duration, len(conns))
		for range samples {
			for i, rate := range testkit.Rates(step, transfers...) {
				outcomes[i].share += float64(rate/p.rate) / samples
				queues[i] = append(queues[i], conns[i].ConnectionStats().LatestRTT-p.rtt)
			}
		}
		for i := range queues {
			slices.Sort(queues[i])
			outcomes[i].queue = queues[i][samples/2]
		}
	})
	return outcomes
}

func TestOurDualPI2BehavesAsSimnets(t *testing.T) {
	for _, p := range []path{{12 * link.Mbps, 40 * time.Millisecond}, {40 * link.Mbps, 20 * time.Millisecond}} {
		for _, algorithms := range [][]cc.Algorithm{{cc.Prague()}, {cc.Reno()}, {cc.Prague(), cc.Reno()}, {cc.Prague(), cc.Prague(), cc.Cubic()}} {
			want, got := run(t, p, theirs, algorithms), run(t, p, ours, algorithms)
			for i, a := range algorithms {
				name := fmt.Sprintf("%v Mbit/s, %v, %s of %d flows", p.rate/link.Mbps, p.rtt, a.Name, len(algorithms))
				t.Logf("%s: %.2f of the link with %v of queue; simnet %.2f with %v", name, got[i].share, got[i].queue, want[i].share, want[i].queue)
				if math.Abs(got[i].share-want[i].share) > 0.05 || (got[i].queue-want[i].queue).Abs() > 4500*time.Microsecond {
					t.Error("want shares within 0.05, and queues within 4.5 ms")
				}
			}
		}
	}
}
