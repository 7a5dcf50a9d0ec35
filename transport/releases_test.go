package transport_test

// What reflection cannot see: the meaning of quic-go's fields, which differs between releases.

import (
	"fmt"
	"net"
	"testing"
	"time"

	"github.com/quic-go/quic-go"

	"github.com/ecnquic/ecnquic/cc"
	"github.com/ecnquic/ecnquic/test/testkit"
	"github.com/ecnquic/ecnquic/testbed/link"
	"github.com/ecnquic/ecnquic/transport"
)

func TestMarkingFollowsTheSocketOfEachPath(t *testing.T) {
	t.Setenv("QUIC_GO_DISABLE_RECEIVE_BUFFER_WARNING", "true")
	testkit.ForEach(t, markingPath, func(t *testing.T, n *testkit.Network, with transport.Option) {
		pair := n.Connect(with)
		wantInCharge(t, pair.ClientFlow, pair.Client, pair.Server)

		_, err := tryToMigrate(pair, n.Transport(struct{ net.PacketConn }{n.Client()}))
		testkit.Check(t, err)
		time.Sleep(time.Second)
		before := pair.ClientFlow.Stats().Sent
		testkit.Send(t, pair.Client, pair.Server, 1<<20).Wait(time.Minute)
		testkit.WantECN(t, pair.ClientFlow, cc.ECNUnsupported, "")
		if after := pair.ClientFlow.Stats().Sent; after.ECT0 != before.ECT0 || after.ECT1 != before.ECT1 {
			t.Errorf("a socket without ECN is said to mark: %+v, then %+v", before, after)
		}

		_, err = tryToMigrate(pair, n.Transport(n.Client()))
		testkit.Check(t, err)
		wantInCharge(t, pair.ClientFlow, pair.Client, pair.Server)
	})
}

// From v0.67 on, quic-go also sets a loss timer for a packet that is outside the window.
func TestALostMTUProbeIsNoCongestion(t *testing.T) {
	config := func() link.Config { return testkit.Symmetric(rtt, link.Path{Script: testkit.MTU(1300)}) }
	testkit.ForEach(t, config, func(t *testing.T, n *testkit.Network, with transport.Option) {
		n.ClientConfig.DisablePathMTUDiscovery = false
		pair := n.Connect(with)
		for range 60 {
			testkit.Send(t, pair.Client, pair.Server, 100).Wait(time.Second)
			time.Sleep(5 * rtt)
		}
		stats := pair.ClientFlow.Stats()
		if n.Stats(link.Forward).Lost == 0 || stats.Lost != 0 || stats.InFlight != 0 || stats.Reductions != (cc.Reductions{}) {
			t.Errorf("%+v", stats)
		}
	})
}

// withStockPrague runs a test whose connections start under quic-go's own Prague, in an L4S queue.
func withStockPrague(t *testing.T, test func(t *testing.T, n *testkit.Network)) {
	config := testkit.WithStockPrague(testkit.Config())
	if config == nil {
		t.Skip("this quic-go has no Prague")
	}
	testkit.Run(t, testkit.At(20, 30).With(link.DualPI2{}), func(t *testing.T, n *testkit.Network) {
		n.ClientConfig = config
		test(t, n)
	})
}

func TestTakingOverFromQUICGosPragueBlamesNothing(t *testing.T) {
	for _, a := range cc.Algorithms() {
		for _, after := range []time.Duration{35 * ms, 70 * ms, 200 * ms, 2 * time.Second} {
			t.Run(fmt.Sprint(a.Name, " after ", after), func(t *testing.T) {
				withStockPrague(t, func(t *testing.T, n *testkit.Network) {
					pair := n.Stock()
					testkit.Bulk(t, pair.Client, pair.Server)
					time.Sleep(after)
					flow := testkit.Attach(t, pair.Client, transport.WithAlgorithm(a))
					time.Sleep(time.Second)
					testkit.WantECN(t, flow, cc.ECNCapable, "")
				})
			})
		}
	}
}

func TestWatchingQUICGosPragueGivesTrueCounts(t *testing.T) {
	for name, watch := range map[string]func(*quic.Conn) (*transport.Flow, error){
		"Observe": transport.Observe,
		"a governor": func(conn *quic.Conn) (*transport.Flow, error) {
			g, err := transport.NewGovernor(transport.GovernorConfig{Choose: func(*quic.Conn) transport.Policy { return transport.Stock }})
			return g.Attach(conn), err
		},
	} {
		t.Run(name, func(t *testing.T) {
			withStockPrague(t, func(t *testing.T, n *testkit.Network) {
				pair := n.Stock()
				flow, err := watch(pair.Client)
				testkit.Check(t, err)
				testkit.Send(t, pair.Client, pair.Server, 5<<20).Wait(time.Minute)
				time.Sleep(time.Second)
				stats, truth := flow.Stats(), n.Stats(link.Forward)
				testkit.WantECN(t, flow, cc.ECNCapable, "")
				if stats.Sent.ECT0 != 0 || stats.Sent.NotECT > 100 || stats.Sent.ECT1 < truth.Packets-100 || stats.CEMarks != truth.Marks {
					t.Errorf("%+v, where the link has %+v", stats, truth)
				}
			})
		})
	}
}
