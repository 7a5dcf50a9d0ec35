package scenarios

import (
	"fmt"
	"math"
	"testing"
	"time"

	"github.com/ecnquic/ecnquic/cc"
	"github.com/ecnquic/ecnquic/test/testkit"
	"github.com/ecnquic/ecnquic/testbed/link"
)

const rtt = 40 * time.Millisecond

// The expected rates are those of ns-2.35's SACK TCP with ECN on a 40 ms path:
// the mean of five long runs, with every packet acknowledged.
func TestResponseToRandomMarksMatchesNS2(t *testing.T) {
	testkit.SkipIfShort(t)
	for _, c := range []struct {
		p                        link.Probability
		packetsPerRTT, tolerance float64
		duration, thorough       time.Duration
	}{
		{0.001, 40.28, 0.10, 400 * time.Second, 2 * time.Hour},
		{0.01, 12.03, 0.10, 300 * time.Second, 2 * time.Hour},
		{0.1, 3.113, 0.10, 600 * time.Second, 4 * time.Hour},
		{0.3, 1.073, 0.15, time.Hour, 20 * time.Hour},
		{0.5, 0.2353, 0.50, 4 * time.Hour, 300 * time.Hour}, // a few holds of a minute decide the mean
	} {
		t.Run(fmt.Sprint(c.p), func(t *testing.T) {
			if testkit.Thorough() {
				c.duration = c.thorough
			}
			testkit.Run(t, testkit.Symmetric(rtt, link.Path{Mark: c.p}), func(t *testing.T, n *testkit.Network) {
				pair := n.Connect()
				testkit.Bulk(t, pair.Client, pair.Server)
				time.Sleep(20 * time.Second)
				before := pair.ClientFlow.Stats().Sent.ECT0
				time.Sleep(c.duration)
				stats := pair.ClientFlow.Stats()

				got := float64(stats.Sent.ECT0-before) * rtt.Seconds() / c.duration.Seconds()
				t.Logf("%.4g packets per RTT, %.3f of ns-2", got, got/c.packetsPerRTT)
				if math.Abs(got/c.packetsPerRTT-1) > c.tolerance {
					t.Errorf("want %v within %v", c.packetsPerRTT, c.tolerance)
				}
				if stats.ECN != cc.ECNCapable || stats.Lost != 0 {
					t.Errorf("marks were taken for something else: %+v", stats)
				}
			})
		})
	}
}
