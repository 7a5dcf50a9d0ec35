package scenarios

// Prague away from its steady state, beside stock or another controller.

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/ecnquic/ecnquic/cc"
	"github.com/ecnquic/ecnquic/test/live"
	"github.com/ecnquic/ecnquic/test/paths"
	"github.com/ecnquic/ecnquic/test/testkit"
	"github.com/ecnquic/ecnquic/testbed/link"
	"github.com/ecnquic/ecnquic/transport"
)

const ms = time.Millisecond

var (
	withPrague = transport.WithAlgorithm(cc.Prague())
	withCubic  = transport.WithAlgorithm(cc.Cubic())
)

// A spot is a rate in Mbit/s and an RTT in milliseconds.
// around holds Prague to a target at the first spot and, if asked to be thorough, as CI does, at all of them.
func around(t *testing.T, spots []testkit.Spot, target string, met func(t *testing.T, s testkit.Spot) bool) {
	testkit.SkipIfShort(t)
	if !testkit.Thorough() {
		spots = spots[:1:1]
	}
	for _, s := range spots {
		t.Run(fmt.Sprintf("%v Mbit %d ms", s.Rate, s.RTT.Milliseconds()), func(t *testing.T) {
			if !met(t, s) {
				t.Error("want " + target)
			}
		})
	}
}

func withinTwice(rates []link.Rate) bool { return slices.Max(rates) <= 2*slices.Min(rates) }

var near50and20 = []testkit.Spot{testkit.At(50, 20), testkit.At(20, 20), testkit.At(100, 10), testkit.At(30, 50)}

// versusStock returns a figure for a controller, and the same for stock.
func versusStock[T any](t *testing.T, config link.Config, with transport.Option, measure func(t *testing.T, n *testkit.Network, pair *testkit.Pair) T) (ours, stock T) {
	testkit.Run(t, config, func(t *testing.T, n *testkit.Network) { ours = measure(t, n, n.Connect(with)) })
	testkit.Run(t, config, func(t *testing.T, n *testkit.Network) { stock = measure(t, n, n.Stock()) })
	t.Logf("ours %v, stock %v", ours, stock)
	return ours, stock
}

func TestPragueOpensWithoutABurst(t *testing.T) {
	around(t, []testkit.Spot{testkit.At(50, 100), testkit.At(20, 100), testkit.At(10, 40), testkit.At(200, 100), testkit.At(50, 20), testkit.At(100, 200)}, "1.5 times stock's time at most", func(t *testing.T, s testkit.Spot) (met bool) {
		ours, stock := versusStock(t, s.With(link.DualPI2{}), withPrague, func(t *testing.T, _ *testkit.Network, pair *testkit.Pair) time.Duration {
			start := time.Now()
			testkit.Send(t, pair.Client, pair.Server, 1_000_000).Wait(time.Minute)
			return time.Since(start)
		})
		return ours <= stock*3/2
	})
}

func TestPragueKeepsItsShareWhenTheRouteLengthens(t *testing.T) {
	testkit.SkipUnlessLong(t)
	around(t, near50and20, "1 to 2.6 times cubic's rate", func(t *testing.T, s testkit.Spot) (met bool) {
		testkit.Run(t, s.With(link.DualPI2{}), func(t *testing.T, n *testkit.Network) {
			a, b := n.Connect(withPrague), n.Connect(withCubic)
			x, y := testkit.Bulk(t, a.Client, a.Server), testkit.Bulk(t, b.Client, b.Server)
			time.Sleep(10 * time.Second)
			testkit.Check(t, n.SetDelay(link.Forward, s.RTT/2+5*ms))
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
			around(t, near50and20, "0.85 of stock, 0.78 where bunches last most of a round trip, or 0.75 where the way back has a tenth of the rate", func(t *testing.T, s testkit.Spot) (met bool) {
				config := s.With(link.DualPI2{})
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
				case back.Aggregate > s.RTT/2:
					return ours >= 0.78*stock
				case back.Rate > 0 && 10*back.Rate <= s.Rate*link.Mbps:
					return ours >= 0.75*stock
				}
				return ours >= 0.85*stock
			})
		})
	}
}

func TestManyPragueFlowsNeitherStallNorStarve(t *testing.T) {
	around(t, []testkit.Spot{testkit.At(10, 20), testkit.At(5, 20), testkit.At(10, 5), testkit.At(20, 40)}, "no stall, and half a share for the slowest", func(t *testing.T, s testkit.Spot) (met bool) {
		testkit.Run(t, s.With(link.DualPI2{}), func(t *testing.T, n *testkit.Network) {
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
	around(t, []testkit.Spot{testkit.At(100, 20), testkit.At(50, 40), testkit.At(200, 10)}, "no more time than stock", func(t *testing.T, s testkit.Spot) (met bool) {
		ours, stock := versusStock(t, s.With(link.DualPI2{}), withPrague, func(t *testing.T, n *testkit.Network, pair *testkit.Pair) time.Duration {
			x := testkit.Bulk(t, pair.Client, pair.Server)
			for _, rate := range []link.Rate{s.Rate / 10, s.Rate} {
				time.Sleep(4 * time.Second)
				testkit.Check(t, n.SetRate(link.Forward, rate*link.Mbps))
			}
			start := time.Now()
			for x.Rate(100*ms) < 0.85*s.Rate*link.Mbps && time.Since(start) < time.Minute { //nolint:revive // Rate lets time pass
			}
			return time.Since(start)
		})
		return ours <= stock
	})
}

func TestPragueControlPacketsAreNotOvertaken(t *testing.T) {
	around(t, []testkit.Spot{testkit.At(50, 5), testkit.At(20, 20)}, "no spurious loss", func(t *testing.T, s testkit.Spot) (met bool) {
		testkit.Run(t, s.With(link.DualPI2{}), func(t *testing.T, n *testkit.Network) {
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
			around(t, append([]testkit.Spot{testkit.At(10, 40)}, near50and20...), "a factor of 2 of reno", func(t *testing.T, s testkit.Spot) (met bool) {
				first, _ := compete(t, s.With(queue), 6*time.Second, 30*time.Second, cc.Prague(), cc.Reno())
				second, _ := compete(t, s.With(queue), 6*time.Second, 30*time.Second, cc.Reno(), cc.Prague())
				return withinTwice(first) && withinTwice(second)
			})
		})
	}
}

func TestPragueAcksSurviveABlackHole(t *testing.T) {
	testkit.Run(t, testkit.Bottleneck(), func(t *testing.T, n *testkit.Network) {
		pair := n.Connect(withPrague)
		x := testkit.Bulk(t, pair.Client, pair.Server)
		time.Sleep(2 * time.Second)
		if sent := pair.ServerFlow.Stats().Sent; sent.ECT1 < 20*sent.NotECT {
			t.Errorf("the receiver sent %+v", sent)
		}
		n.SetFault(link.Reverse, link.BlackHole)
		time.Sleep(5 * time.Second)
		x.WantFullRate()
	})
}

func TestOurPragueGivesWayWhereQUICGosDoesNot(t *testing.T) {
	testkit.SkipUnlessLong(t)
	if testkit.WithStockPrague(testkit.Config()) == nil {
		t.Skip("this quic-go has no Prague")
	}
	for _, queue := range []paths.Queue{paths.DualPI2, paths.CoDel, paths.RED, paths.FQCoDel} {
		for _, controller := range []paths.Controller{prague, paths.StockPrague} {
			c := paths.Case{Path: paths.Path{Rate: 40, RTT: 30 * ms, Queue: queue, Buffer: 1000}, WarmUp: 10 * time.Second, Length: time.Minute}.Under(controller)
			share := live.Run(t, c).Goodput / c.Rate.Rate()
			c.Neighbours = []paths.Flow{{Controller: stock}}
			shared := live.Run(t, c)
			t.Logf("%s in %s: %.2f of the link alone, and %.2f times Reno's rate beside it", controller, queue, share, shared.Goodput/shared.Neighbour)
			want(t, controller != prague || shared.Goodput < 2*shared.Neighbour, "under twice Reno's rate", c, shared)
		}
	}
}
