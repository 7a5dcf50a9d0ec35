package transport_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/ecnquic/ecnquic/cc"
	"github.com/ecnquic/ecnquic/internal/testkit"
	"github.com/ecnquic/ecnquic/testbed/link"
	"github.com/ecnquic/ecnquic/transport"
)

// windowAfterSlowStart is in pipes.
func windowAfterSlowStart(t *testing.T, s spot, config link.Config) (window float64) {
	testkit.Run(t, config, func(t *testing.T, n *testkit.Network) {
		pair := n.Connect()
		testkit.Bulk(t, pair.Client, pair.Server)
		for pair.ClientFlow.Stats().Threshold == 0 {
			time.Sleep(ms)
		}
		window = float64(pair.ClientFlow.Stats().Window) / testkit.PacketSize / float64(s.pipe())
	})
	return window
}

func TestSlowStartEndsAtThePipe(t *testing.T) {
	for _, s := range []spot{{10, 100}, {30, 40}, {100, 15}} {
		if got := windowAfterSlowStart(t, s, s.path(link.Path{})); got < 0.95 || got > 1.15 {
			t.Errorf("%v: at %.2f times the pipe", s, got)
		}
	}
}

func TestJitterAndBunchesDoNotEndSlowStartEarly(t *testing.T) {
	for _, s := range []spot{{30, 40}, {100, 20}} {
		for _, d := range []time.Duration{3 * ms, 10 * ms, 20 * ms} {
			for i, back := range []link.Path{{Jitter: d}, {Aggregate: d}} {
				config := s.path(link.Path{})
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
	for s, size := range map[spot]int64{{49, 53}: 13_900_000, {50, 50}: 10_000_000, {66, 41}: 9_700_000} {
		t.Run(fmt.Sprint(s.rate), func(t *testing.T) {
			stock := timeToSend(t, s.with(link.DualPI2{}), size)
			percent := map[string]time.Duration{"reno": 140, "cubic": 120, "bbr": 125}
			for _, a := range []cc.Algorithm{cc.Reno(), cc.Cubic(), cc.BBR()} {
				if ours := timeToSend(t, s.with(link.DualPI2{}), size, transport.WithAlgorithm(a)); ours > stock*percent[a.Name]/100 {
					t.Errorf("%s takes %v, and stock %v", a.Name, ours, stock)
				}
			}
		})
	}
}

func TestPraguesFirstFlightIsNotOvertaken(t *testing.T) {
	testkit.Run(t, spot{5, 15}.with(link.DualPI2{}), func(t *testing.T, n *testkit.Network) {
		pair := n.Connect(withPrague)
		testkit.Send(t, pair.Client, pair.Server, 200_000).Wait(time.Second)
		if stats := pair.ClientFlow.Stats(); stats.Lost+stats.Spurious > 1 {
			t.Errorf("%+v", stats)
		}
	})
}
