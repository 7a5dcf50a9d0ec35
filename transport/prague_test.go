package transport_test

// Prague away from its steady state, beside stock or another controller.

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/ecnquic/ecnquic/cc"
	"github.com/ecnquic/ecnquic/internal/testkit"
	"github.com/ecnquic/ecnquic/testbed/link"
	"github.com/ecnquic/ecnquic/transport"
)

const ms = time.Millisecond

var (
	withPrague = transport.WithAlgorithm(cc.Prague())
	withCubic  = transport.WithAlgorithm(cc.Cubic())
)

// A spot is a rate in Mbit/s and an RTT in milliseconds.
type spot struct {
	rate link.Rate
	rtt  time.Duration
}

func (s spot) with(queue link.Queue) link.Config {
	return testkit.Symmetric(s.rtt*ms, link.Path{Rate: s.rate * link.Mbps, Queue: queue})
}

// around holds Prague to a target at the first spot and, if asked to be thorough, as CI does, at all of them.
func around(t *testing.T, spots []spot, target string, met func(t *testing.T, s spot) bool) {
	testkit.SkipIfShort(t)
	if !testkit.Thorough() {
		spots = spots[:1:1]
	}
	for _, s := range spots {
		t.Run(fmt.Sprintf("%v Mbit %d ms", s.rate, s.rtt), func(t *testing.T) {
			if !met(t, s) {
				t.Error("want " + target)
			}
		})
	}
}

func withinTwice(rates []link.Rate) bool { return slices.Max(rates) <= 2*slices.Min(rates) }

var near50and20 = []spot{{50, 20}, {20, 20}, {100, 10}, {30, 50}}

// versusStock returns a figure for a controller, and the same for stock.
func versusStock[T any](t *testing.T, config link.Config, with transport.Option, measure func(t *testing.T, n *testkit.Network, pair *testkit.Pair) T) (ours, stock T) {
	testkit.Run(t, config, func(t *testing.T, n *testkit.Network) { ours = measure(t, n, n.Connect(with)) })
	testkit.Run(t, config, func(t *testing.T, n *testkit.Network) { stock = measure(t, n, n.Stock()) })
	t.Logf("ours %v, stock %v", ours, stock)
	return ours, stock
}

func TestPragueOpensWithoutABurst(t *testing.T) {
	around(t, []spot{{50, 100}, {20, 100}, {10, 40}, {200, 100}, {50, 20}, {100, 200}}, "1.5 times stock's time at most", func(t *testing.T, s spot) (met bool) {
		ours, stock := versusStock(t, s.with(link.DualPI2{}), withPrague, func(t *testing.T, _ *testkit.Network, pair *testkit.Pair) time.Duration {
			start := time.Now()
			testkit.Send(t, pair.Client, pair.Server, 1_000_000).Wait(time.Minute)
			return time.Since(start)
		})
		return ours <= stock*3/2
	})
}

func TestPragueKeepsItsShareWhenTheRouteLengthens(t *testing.T) {
	testkit.SkipUnlessLong(t)
	around(t, near50and20, "1 to 2.6 times cubic's rate", func(t *testing.T, s spot) (met bool) {
		testkit.Run(t, s.with(link.DualPI2{}), func(t *testing.T, n *testkit.Network) {
			a, b := n.Connect(withPrague), n.Connect(withCubic)
			x, y := testkit.Bulk(t, a.Client, a.Server), testkit.Bulk(t, b.Client, b.Server)
			time.Sleep(10 * time.Second)
			testkit.Check(t, n.SetDelay(link.Forward, s.rtt*ms/2+5*ms))
			rates := testkit.Rates(20*time.Second, x, y)
			t.Logf("%.3g", rates)
			met = rates[0] >= rates[1] && rates[0] <= 2.6*rates[1]
		})
		return met
	})
}

func TestPragueBearsARoughWayBack(t *testing.T) {
	testkit.SkipUnlessLong(t)
	for name, back := range map[string]link.Path{
		"an upload":   {Rate: 10 * link.Mbps, Queue: link.TailDrop{Limit: 100}},
		"jitter":      {Jitter: 10 * ms},
		"aggregation": {Aggregate: 8 * ms},
	} {
		t.Run(name, func(t *testing.T) {
			around(t, near50and20, "0.85 of stock, 0.78 where bunches last most of a round trip, or 0.75 where the way back has a tenth of the rate", func(t *testing.T, s spot) (met bool) {
				config := s.with(link.DualPI2{})
				config.Reverse = back
				config.Reverse.Delay = config.Forward.Delay
				ours, stock := versusStock(t, config, withPrague, func(t *testing.T, n *testkit.Network, pair *testkit.Pair) link.Rate {
					x := testkit.Bulk(t, pair.Client, pair.Server)
					if back.Rate > 0 {
						other := n.Stock()
						testkit.Bulk(t, other.Server, other.Client)
					}
					time.Sleep(3 * time.Second)
					return x.Rate(12*time.Second) / link.Mbps
				})
				switch {
				case back.Aggregate > s.rtt*ms/2:
					return ours >= 0.78*stock
				case back.Rate > 0 && 10*back.Rate <= s.rate*link.Mbps:
					return ours >= 0.75*stock
				}
				return ours >= 0.85*stock
			})
		})
	}
}

func TestManyPragueFlowsNeitherStallNorStarve(t *testing.T) {
	around(t, []spot{{10, 20}, {5, 20}, {10, 5}, {20, 40}}, "no stall, and half a share for the slowest", func(t *testing.T, s spot) (met bool) {
		testkit.Run(t, s.with(link.DualPI2{}), func(t *testing.T, n *testkit.Network) {
			var transfers []*testkit.Transfer
			for range 16 {
				pair := n.Connect(withPrague)
				transfers = append(transfers, testkit.Bulk(t, pair.Client, pair.Server))
			}
			time.Sleep(5 * time.Second)
			totals, sum, stalls := make([]link.Rate, len(transfers)), link.Rate(0), 0
			for range 60 { // a stall of a second would cover one of these
				for i, rate := range testkit.Rates(500*ms, transfers...) {
					if totals[i], sum = totals[i]+rate, sum+rate; rate == 0 {
						stalls++
					}
				}
			}
			share := slices.Min(totals) * 16 / sum
			t.Logf("the slowest got %.2f of its share; %d stalls", share, stalls)
			met = stalls == 0 && share >= 0.5
		})
		return met
	})
}

func TestPragueRegainsARateAsSoonAsStock(t *testing.T) {
	around(t, []spot{{100, 20}, {50, 40}, {200, 10}}, "no more time than stock", func(t *testing.T, s spot) (met bool) {
		ours, stock := versusStock(t, s.with(link.DualPI2{}), withPrague, func(t *testing.T, n *testkit.Network, pair *testkit.Pair) time.Duration {
			x := testkit.Bulk(t, pair.Client, pair.Server)
			for _, rate := range []link.Rate{s.rate / 10, s.rate} {
				time.Sleep(4 * time.Second)
				testkit.Check(t, n.SetRate(link.Forward, rate*link.Mbps))
			}
			start := time.Now()
			for x.Rate(100*ms) < 0.85*s.rate*link.Mbps && time.Since(start) < time.Minute { //nolint:revive // Rate lets time pass
			}
			return time.Since(start)
		})
		return ours <= stock
	})
}

func TestPragueControlPacketsAreNotOvertaken(t *testing.T) {
	around(t, []spot{{50, 5}, {20, 20}}, "no spurious loss", func(t *testing.T, s spot) (met bool) {
		testkit.Run(t, s.with(link.DualPI2{}), func(t *testing.T, n *testkit.Network) {
			a, b := n.Connect(withPrague), n.Connect(withCubic)
			testkit.Bulk(t, a.Client, a.Server)
			testkit.Bulk(t, b.Client, b.Server)
			for range 200 {
				testkit.Send(t, a.Server, a.Client, 100).Wait(time.Second)
				time.Sleep(50 * ms)
			}
			met = a.ClientFlow.Stats().Spurious == 0
		})
		return met
	})
}

func TestPragueGivesWayInClassicQueues(t *testing.T) {
	for name, queue := range map[string]link.Queue{"RED": link.RED{Gentle: true}, "CoDel": link.CoDel{}} {
		t.Run(name, func(t *testing.T) {
			around(t, append([]spot{{10, 40}}, near50and20...), "a factor of 2 of reno", func(t *testing.T, s spot) (met bool) {
				first, _ := compete(t, s.with(queue), 6*time.Second, 30*time.Second, cc.Prague(), cc.Reno())
				second, _ := compete(t, s.with(queue), 6*time.Second, 30*time.Second, cc.Reno(), cc.Prague())
				return withinTwice(first) && withinTwice(second)
			})
		})
	}
}

func TestPragueAcksSurviveABlackHole(t *testing.T) {
	testkit.Run(t, bottleneck(), func(t *testing.T, n *testkit.Network) {
		pair := n.Connect(withPrague)
		x := testkit.Bulk(t, pair.Client, pair.Server)
		time.Sleep(2 * time.Second)
		if sent := pair.ServerFlow.Stats().Sent; sent.ECT1 < 20*sent.NotECT {
			t.Errorf("the receiver sent %+v", sent)
		}
		n.SetFault(link.Reverse, link.BlackHole)
		time.Sleep(5 * time.Second)
		wantFullRate(t, x)
	})
}
