package transport_test

// The Sender's estimate of the path, against what the link knows.

import (
	"math"
	"testing"
	"time"

	"github.com/ecnquic/ecnquic/cc"
	"github.com/ecnquic/ecnquic/test/testkit"
	"github.com/ecnquic/ecnquic/testbed/link"
	"github.com/ecnquic/ecnquic/transport"
)

// behindItsOwnQueue runs a cubic flow that its peer's window holds at three times the pipe.
func behindItsOwnQueue(t *testing.T, s testkit.Spot, look func(*testing.T, *testkit.Network, *transport.Flow)) {
	t.Helper()
	testkit.Run(t, s.Path(link.Path{}), func(t *testing.T, n *testkit.Network) {
		window := uint64(3 * s.Pipe() * testkit.PacketSize)
		n.ClientConfig.InitialStreamReceiveWindow, n.ClientConfig.MaxStreamReceiveWindow = window, window
		pair := n.Connect(transport.WithAlgorithm(cc.Cubic()))
		testkit.Bulk(t, pair.Client, pair.Server)
		time.Sleep(20 * time.Second)
		look(t, n, pair.ClientFlow)
	})
}

func TestThePathIsMeasuredBehindAStandingQueue(t *testing.T) {
	for _, s := range []testkit.Spot{testkit.At(5, 100), testkit.At(10, 40), testkit.At(20, 15)} {
		behindItsOwnQueue(t, s, func(t *testing.T, n *testkit.Network, flow *transport.Flow) {
			n.ResetStats()
			time.Sleep(2 * time.Second)
			path, queue := flow.Stats().Path, n.Stats(link.Forward).Delay
			if path.BaseRTT < s.RTT || path.BaseRTT > s.RTT+3*ms || math.Abs(float64(path.Pipe)/float64(s.Pipe())-1) > 0.1 {
				t.Errorf("%v holds %d packets: %+v", s, s.Pipe(), path)
			}
			if path.Queue < queue.P50/2 || path.Queue > queue.P99 {
				t.Errorf("%v has a queue of %+v: %+v", s, queue, path)
			}
		})
	}
}

func TestAFlowBehindItsOwnQueueIsNotApplicationLimited(t *testing.T) {
	behindItsOwnQueue(t, testkit.At(10, 40), func(t *testing.T, _ *testkit.Network, flow *transport.Flow) {
		for range 100 {
			time.Sleep(70 * ms)
			if stats := flow.Stats(); stats.AppLimited {
				t.Fatalf("%+v", stats)
			}
		}
	})
}

func TestTheBaseRTTFollowsALongerRoute(t *testing.T) {
	testkit.ForEach(t, func() link.Config { return testkit.At(10, 20).Path(link.Path{Queue: link.CoDel{}}) }, func(t *testing.T, n *testkit.Network, with transport.Option) {
		pair := n.Connect(with)
		testkit.Bulk(t, pair.Client, pair.Server)
		time.Sleep(5 * time.Second)
		testkit.Check(t, n.SetDelay(link.Forward, 90*ms))
		time.Sleep(3 * time.Second)
		if path := pair.ClientFlow.Stats().Path; path.BaseRTT < 100*ms || path.BaseRTT > 106*ms {
			t.Errorf("%+v", path)
		}
	})
}
