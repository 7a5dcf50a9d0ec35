package scenarios

import (
	"fmt"
	"testing"
	"time"

	"github.com/ecnquic/ecnquic/cc"
	"github.com/ecnquic/ecnquic/test/testkit"
	"github.com/ecnquic/ecnquic/testbed/link"
	"github.com/ecnquic/ecnquic/transport"
)

// windowAfterSlowStart is in pipes.
func windowAfterSlowStart(t *testing.T, s testkit.Spot, config link.Config) (window float64) {
	testkit.Run(t, config, func(t *testing.T, n *testkit.Network) {
		pair := n.Connect()
		testkit.Bulk(t, pair.Client, pair.Server)
		for pair.ClientFlow.Stats().Threshold == 0 {
			time.Sleep(ms)
		}
		window = float64(pair.ClientFlow.Stats().Window) / testkit.PacketSize / float64(s.Pipe())
	})
	return window
}

func TestSlowStartEndsAtThePipe(t *testing.T) {
	for _, s := range []testkit.Spot{testkit.At(10, 100), testkit.At(30, 40), testkit.At(100, 15)} {
		if got := windowAfterSlowStart(t, s, s.Path(link.Path{})); got < 0.95 || got > 1.15 {
			t.Errorf("%v: at %.2f times the pipe", s, got)
		}
	}
}

func TestJitterAndBunchesDoNotEndSlowStartEarly(t *testing.T) {
	for _, s := range []testkit.Spot{testkit.At(30, 40), testkit.At(100, 20)} {
		for _, d := range []time.Duration{3 * ms, 10 * ms, 20 * ms} {
			for i, back := range []link.Path{{Jitter: d}, {Aggregate: d}} {
				config := s.Path(link.Path{})
				config.Reverse = back
				config.Reverse.Delay = config.Forward.Delay
				if got := windowAfterSlowStart(t, s, config); got < 0.95 {
					t.Errorf("%v with %v of %s: at %.2f times the pipe", s, d, []string{"jitter", "bunching"}[i], got)
				}
			}
		}
	}
}

func TestSlowStartDoesNotWindUpDualPI2(t *testing.T) {
	testkit.SkipIfShort(t)
	for s, size := range map[testkit.Spot]int64{testkit.At(49, 53): 13_900_000, testkit.At(50, 50): 10_000_000, testkit.At(66, 41): 9_700_000} {
		t.Run(fmt.Sprint(s.Rate), func(t *testing.T) {
			stock := timeToSend(t, s.With(link.DualPI2{}), size)
			percent := map[string]time.Duration{"reno": 140, "cubic": 120, "bbr": 125}
			for _, a := range []cc.Algorithm{cc.Reno(), cc.Cubic(), cc.BBR()} {
				if ours := timeToSend(t, s.With(link.DualPI2{}), size, transport.WithAlgorithm(a)); ours > stock*percent[a.Name]/100 {
					t.Errorf("%s takes %v, and stock %v", a.Name, ours, stock)
				}
			}
		})
	}
}

func TestPraguesFirstFlightIsNotOvertaken(t *testing.T) {
	testkit.Run(t, testkit.At(5, 15).With(link.DualPI2{}), func(t *testing.T, n *testkit.Network) {
		pair := n.Connect(withPrague)
		testkit.Send(t, pair.Client, pair.Server, 200_000).Wait(time.Second)
		if stats := pair.ClientFlow.Stats(); stats.Lost+stats.Spurious > 1 {
			t.Errorf("%+v", stats)
		}
	})
}

// timeToSend is how long a new connection takes to deliver size bytes. Without options it is stock.
func timeToSend(t *testing.T, config link.Config, size int64, opts ...transport.Option) (took time.Duration) {
	testkit.Run(t, config, func(t *testing.T, n *testkit.Network) {
		n.ClientConfig.InitialPacketSize, n.ClientConfig.DisablePathMTUDiscovery = 0, false
		pair := n.Stock()
		if opts != nil {
			testkit.Attach(t, pair.Client, opts...)
		}
		start := time.Now()
		testkit.Send(t, pair.Client, pair.Server, size).Wait(time.Minute)
		took = time.Since(start)
	})
	return took
}

func TestShortTransfersKeepUpWithStock(t *testing.T) {
	testkit.SkipIfShort(t)
	worst := 0.0
	for _, rate := range []link.Rate{10, 100, 1000} {
		for _, rtt := range []time.Duration{2, 20, 100} {
			config := testkit.Symmetric(rtt*time.Millisecond, link.Path{Rate: rate * link.Mbps, Queue: link.TailDrop{Limit: 5000}})
			for _, size := range []int64{10_000, 15_000, 50_000, 200_000, 700_000, 2_000_000} {
				stock := timeToSend(t, config, size)
				for _, a := range []cc.Algorithm{cc.Reno(), cc.Cubic(), cc.BBR()} {
					ratio := float64(timeToSend(t, config, size, transport.WithAlgorithm(a))) / float64(stock)
					if worst = max(worst, ratio); ratio > 1.1 {
						t.Errorf("%s, %d bytes at %v Mbit/s and %d ms: %.2f times stock's %v", a.Name, size, rate, rtt, ratio, stock)
					}
				}
			}
		}
	}
	t.Logf("at most %.2f times stock's time", worst)
}
