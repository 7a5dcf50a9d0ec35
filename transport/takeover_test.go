package transport_test

// Attaching is never a step back.

import (
	"slices"
	"testing"
	"time"

	"github.com/ecnquic/ecnquic/cc"
	"github.com/ecnquic/ecnquic/test/testkit"
	"github.com/ecnquic/ecnquic/testbed/link"
	"github.com/ecnquic/ecnquic/transport"
)

func TestTheFirstFlightIsPaced(t *testing.T) {
	testkit.Run(t, testkit.Symmetric(rtt, link.Path{}), func(t *testing.T, n *testkit.Network) {
		pair := n.Connect()
		n.ResetStats()
		testkit.Bulk(t, pair.Client, pair.Server)
		time.Sleep(time.Microsecond)
		burst := n.Stats(link.Forward).Packets
		time.Sleep(rtt * 3 / 4)
		if all := n.Stats(link.Forward).Packets; burst > 10+1 || all < 32 || all > 32+2 {
			t.Errorf("a burst of %d packets, and %d in all", burst, all)
		}
	})
}

func TestALateAttachDoesAsWellAsAnEarlyOne(t *testing.T) {
	testkit.SkipUnlessLong(t)
	// The path holds 510 packets.
	config := testkit.Symmetric(100*time.Millisecond, link.Path{Rate: 50 * link.Mbps, Queue: link.RED{Min: 100, Limit: 1000, Gentle: true}})
	for _, a := range []cc.Algorithm{cc.Reno(), cc.Cubic(), cc.BBR()} {
		goodput := func(t *testing.T, after time.Duration) (rate link.Rate) {
			testkit.Run(t, config, func(t *testing.T, n *testkit.Network) {
				pair := n.Stock()
				x := testkit.Bulk(t, pair.Client, pair.Server)
				time.Sleep(after)
				testkit.Attach(t, pair.Client, transport.WithAlgorithm(a))
				time.Sleep(2*time.Second - after)
				rate = x.Rate(4 * time.Second)
			})
			return rate
		}
		t.Run(a.Name, func(t *testing.T) {
			least := link.Rate(0.8)
			if a.Name == "bbr" {
				least = 0.72 // in one run of four, early or late, RED marks once more after Startup's queue has gone
			}
			early, shares, sum := goodput(t, 0), []link.Rate{}, link.Rate(0)
			for _, after := range []time.Duration{300, 500, 600, 700, 800, 900, 1000, 1200, 1600} {
				share := goodput(t, after*time.Millisecond) / early
				shares, sum = append(shares, share), sum+share
			}
			t.Logf("of %.1f Mbit/s: %.2f", early/link.Mbps, shares)
			if slices.Min(shares) < least || sum < 0.85*link.Rate(len(shares)) {
				t.Errorf("want %v of an early Attach's goodput each time, and 0.85 on average", least)
			}
		})
	}
}
