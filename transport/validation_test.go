package transport_test

import (
	"testing"
	"time"

	"github.com/ecnquic/ecnquic/cc"
	"github.com/ecnquic/ecnquic/test/testkit"
	"github.com/ecnquic/ecnquic/testbed/link"
	"github.com/ecnquic/ecnquic/transport"
)

func TestABlackHoleIsLeftWithinTwoSeconds(t *testing.T) {
	for _, after := range []time.Duration{0, 300, 1000, 2500} {
		testkit.ForEach(t, testkit.Bottleneck, func(t *testing.T, n *testkit.Network, with transport.Option) {
			pair := n.Connect(with)
			testkit.Bulk(t, pair.Client, pair.Server)
			time.Sleep(after * ms)
			n.SetFault(link.Forward, link.BlackHole)
			time.Sleep(2 * time.Second)
			testkit.WantECN(t, pair.ClientFlow, cc.ECNFailed, cc.BlackHole)
		})
	}
}

func TestAuditNeverAccusesAnHonestPeer(t *testing.T) {
	for name, path := range map[string]link.Path{
		"loss": {Loss: 0.1}, "reordering": {Reorder: 0.2, ReorderDelay: 50 * ms}, "marks": {Mark: 0.2}, "two queues": {Queue: link.DualPI2{}},
	} {
		t.Run(name, func(t *testing.T) {
			path.Rate, path.Delay = link.Mbps, rtt/2
			config := func() link.Config { return link.Config{Forward: path, Reverse: path} }
			testkit.ForEach(t, config, func(t *testing.T, n *testkit.Network, with transport.Option) {
				pair := n.Connect(with, transport.WithAudit())
				x := testkit.Bulk(t, pair.Client, pair.Server)
				for range 12 {
					time.Sleep(10 * time.Second)
					testkit.WantECN(t, pair.ClientFlow, cc.ECNCapable, "")
				}
				x.Finish()
				if seen, made := pair.ClientFlow.Stats().CEMarks, n.Stats(link.Forward).Marks; seen > made {
					t.Errorf("it counts %d marks of the network's %d", seen, made)
				}
			})
		})
	}
}

func TestAuditCostsUnderOnePercent(t *testing.T) {
	testkit.SkipUnlessLong(t)
	for _, queue := range []link.Queue{link.RED{}, link.DualPI2{}} {
		goodput := func(opts ...transport.Option) (rate link.Rate) {
			testkit.Run(t, testkit.At(5, 20).With(queue), func(t *testing.T, n *testkit.Network) {
				pair := n.Connect(opts...)
				x := testkit.Bulk(t, pair.Client, pair.Server)
				time.Sleep(10 * time.Second)
				rate = x.Rate(2 * time.Minute)
			})
			return rate
		}
		share := goodput(transport.WithAudit()) / goodput()
		if t.Logf("%T: %.4f", queue, share); share < 0.99 {
			t.Fail()
		}
	}
}

func TestAuditFindsMarksThatAreHidden(t *testing.T) {
	testkit.ForEach(t, markingPath, func(t *testing.T, n *testkit.Network, with transport.Option) {
		pair := n.Connect(with, transport.WithAudit())
		x := testkit.Bulk(t, pair.Client, pair.Server)
		time.Sleep(5 * time.Second)
		n.SetFault(link.Forward, link.HideMarks)
		time.Sleep(20 * time.Second)
		testkit.WantECN(t, pair.ClientFlow, cc.ECNFailed, cc.HidesMarks)
		x.Finish()
	})
}
