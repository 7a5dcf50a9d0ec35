package scenarios

import (
	"math"
	"testing"
	"time"

	"github.com/ecnquic/ecnquic/test/live"
	"github.com/ecnquic/ecnquic/test/paths"
	"github.com/ecnquic/ecnquic/test/testkit"
	"github.com/ecnquic/ecnquic/testbed/link"
	"github.com/ecnquic/ecnquic/transport"

	"github.com/ecnquic/ecnquic/cc"
)

var rapidStarters = []paths.Controller{bbr, "cubic-rapid", "reno-rapid"}

func TestARapidStartSavesARoundTrip(t *testing.T) {
	c := paths.Case{Path: paths.Path{Rate: 50, RTT: 100 * ms, Buffer: 520}, Flow: paths.Flow{Traffic: paths.Transfer, Size: 1e6}, Length: time.Minute}
	control := live.Run(t, c.Under(stock))
	for _, controller := range rapidStarters {
		o := live.Run(t, c.Under(controller))
		want(t, o.Finished <= control.Finished-80*ms && o.Dropped == 0, "most of a round trip less than stock's time", c.Under(controller), o, control)
	}
}

// The pipe and the buffer hold 46 packets, so 18 of the doubled flight are lost before any ACK can warn of it.
func TestARapidStartLosesLittleMoreThanItsFirstFlightsExcess(t *testing.T) {
	const size, packets, excess = 100e3, 100e3 / 1200, 18
	c := paths.Case{Path: paths.Path{Rate: 5, RTT: 40 * ms, Buffer: 25}, Flow: paths.Flow{Traffic: paths.Transfer, Size: size}, Length: time.Minute}
	control := live.Run(t, c.Under(stock))
	for _, controller := range rapidStarters {
		o := live.Run(t, c.Under(controller))
		dropped := packets * o.Dropped / (1 - o.Dropped)
		want(t, o.Finished <= control.Finished*115/100 && dropped <= excess+12, "1.15 of stock's time, and 30 drops", c.Under(controller), o, control)
	}
}

// On a radio the gain costs one or two points of drops.
func TestARapidStartPaysOnRadiosAndPolicers(t *testing.T) {
	testkit.SkipUnlessLong(t)
	const count = 60
	for medium, bearable := range map[paths.Medium]float64{paths.Cellular: 0.025, paths.Satellite: 0.025, paths.Policed: 0.01} {
		for _, controller := range rapidStarters {
			var logRatio, moreDropped float64
			for number := range count {
				d := paths.NewDice(40, string(medium), number)
				c := paths.Case{Seed: uint64(number), Length: time.Minute}
				c.Path = d.Path(paths.Range{Slowest: 2, Fastest: 100, Shortest: 20 * ms, Longest: 150 * ms}, paths.TailDrop)
				c.Medium = medium
				c.Flow = paths.Flow{Traffic: paths.Transfer, Size: paths.Between[cc.Bytes](d, 50e3, 1e6)}
				ours, control := typical(t, c.Under(controller)), typical(t, c.Under(stock))
				logRatio += math.Log(ours.Finished.Seconds()/control.Finished.Seconds()) / count
				moreDropped += (ours.Dropped - control.Dropped) / count
			}
			t.Logf("%s, %s: %.2f of stock's time, and %+.1f points of drops", medium, controller, math.Exp(logRatio), 100*moreDropped)
			if logRatio > 0 || moreDropped > bearable {
				t.Errorf("want less than stock's time, and at most %v points more drops", 100*bearable)
			}
		}
	}
}

func TestADownloadKeepsItsRateBesideRapidStarts(t *testing.T) {
	testkit.SkipUnlessLong(t)
	beside := func(path paths.Path, controller paths.Controller) link.Rate {
		c := paths.Case{Path: path, Flow: paths.Flow{Controller: stock}, WarmUp: 5 * time.Second, Length: 20 * time.Second}
		for start := c.WarmUp; start < c.End(); start += 1100 * ms {
			c.Neighbours = append(c.Neighbours, paths.Flow{Controller: controller, Traffic: paths.Transfer, Size: 300e3, Start: start})
		}
		return typical(t, c).Goodput
	}
	for _, controller := range rapidStarters {
		var kept link.Rate
		all := []paths.Path{{Rate: 20, RTT: 40 * ms, Buffer: 80}, {Rate: 10, RTT: 80 * ms, Buffer: 40}, {Rate: 30, RTT: 30 * ms, Buffer: 500, Queue: paths.CoDel}}
		for _, path := range all {
			kept += beside(path, controller) / beside(path, stock) / link.Rate(len(all))
		}
		if t.Log(kept); kept < 0.95 {
			t.Errorf("beside %s it keeps %.2f of its rate beside stock", controller, kept)
		}
	}
}

func TestAChosenInitialWindowIsNotDoubled(t *testing.T) {
	for chosen, packets := range map[cc.Packets]cc.Bytes{0: 64, 10: 10, 32: 32} {
		testkit.Run(t, testkit.At(50, 100).With(link.TailDrop{}), func(t *testing.T, n *testkit.Network) {
			flow := n.Connect(transport.WithAlgorithm(cc.Cubic(cc.WithRapidStart())), transport.WithInitialWindow(chosen)).ClientFlow
			time.Sleep(time.Second)
			if stats := flow.Stats(); stats.Window/stats.DatagramSize != packets {
				t.Errorf("with %v: a window of %d packets, want %d", chosen, stats.Window/stats.DatagramSize, packets)
			}
		})
	}
}
