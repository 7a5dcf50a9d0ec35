package scenarios

import (
	"testing"
	"time"

	"github.com/ecnquic/ecnquic/cc"
	"github.com/ecnquic/ecnquic/test/testkit"
	"github.com/ecnquic/ecnquic/testbed/link"
	"github.com/ecnquic/ecnquic/transport"
)

// compete runs one bulk flow for each algorithm, and measures after a warm-up.
func compete(t *testing.T, config link.Config, warmUp, duration time.Duration, algorithms ...cc.Algorithm) (rates []link.Rate, stats link.Stats) {
	t.Helper()
	testkit.SkipIfShort(t)
	if testkit.Thorough() {
		duration *= 2
	}
	testkit.Run(t, config, func(t *testing.T, n *testkit.Network) {
		n.ClientConfig.DisablePathMTUDiscovery = false
		var transfers []*testkit.Transfer
		for _, a := range algorithms {
			pair := n.Connect(transport.WithAlgorithm(a))
			transfers = append(transfers, testkit.Bulk(t, pair.Client, pair.Server))
			time.Sleep(warmUp / 4)
		}
		time.Sleep(warmUp)
		n.ResetStats()
		rates, stats = testkit.Rates(duration, transfers...), n.Stats(link.Forward)
		t.Logf("rates %.4g, %+v", rates, stats)
	})
	return rates, stats
}

func wantWithin(t *testing.T, rates []link.Rate, factor link.Rate) {
	t.Helper()
	if ratio := rates[0] / rates[1]; ratio > factor || ratio < 1/factor {
		t.Errorf("the rates differ by %.2f, want a factor of %v at most", ratio, factor)
	}
}

func TestCubicFillsALongFatPath(t *testing.T) {
	testkit.SkipUnlessLong(t)
	// The path holds 4200 packets. Marking starts at a queue of 10 ms.
	queue := link.RED{Min: 420, Max: 1260, Limit: 8400, Gentle: true, MarkPastMax: true}
	config := testkit.Symmetric(100*time.Millisecond, link.Path{Rate: 500 * link.Mbps, Queue: queue})
	if _, stats := compete(t, config, 4*time.Second, 25*time.Second, cc.Cubic()); stats.Utilisation < 0.9 || stats.Marks == 0 {
		t.Error("want a utilisation of 0.9, with marks")
	}
}

func l4sPath(queue link.Queue) link.Config {
	return testkit.Symmetric(20*time.Millisecond, link.Path{Rate: 100 * link.Mbps, Queue: queue})
}

func TestPragueKeepsTheQueueShort(t *testing.T) {
	testkit.SkipUnlessLong(t)
	_, stats := compete(t, l4sPath(link.DualPI2{}), 4*time.Second, 10*time.Second, cc.Prague())
	if stats.Delay.P99 >= 2*time.Millisecond || stats.Utilisation < 0.9 || stats.Drops != 0 {
		t.Error("want a p99 delay under 2 ms, a utilisation of 0.9 and no drops")
	}
}

func TestPragueSharesDualPI2WithCubic(t *testing.T) {
	testkit.SkipUnlessLong(t)
	// CUBIC gets a mark only every second or two, so the shares take long to even out.
	rates, stats := compete(t, l4sPath(link.DualPI2{}), 8*time.Second, 110*time.Second, cc.Prague(), cc.Cubic())
	wantWithin(t, rates, 2)
	if stats.L4SDelay.P99 >= 2*time.Millisecond {
		t.Error("want a p99 delay under 2 ms in the L4S queue")
	}
}

func TestPragueSharesREDWithReno(t *testing.T) {
	testkit.SkipUnlessLong(t)
	for name, c := range map[string]struct {
		queue         link.RED
		first, second cc.Algorithm
	}{
		"shallow":             {link.RED{Gentle: true}, cc.Prague(), cc.Reno()},
		"deep, Prague second": {link.RED{Min: 80, Limit: 1000, Gentle: true}, cc.Reno(), cc.Prague()},
	} {
		t.Run(name, func(t *testing.T) {
			rates, _ := compete(t, l4sPath(c.queue), 6*time.Second, 12*time.Second, c.first, c.second)
			wantWithin(t, rates, 2)
		})
	}
}
