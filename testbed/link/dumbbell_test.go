package link_test

import (
	"fmt"
	"math"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/ecnquic/ecnquic/test/testkit"
	"github.com/ecnquic/ecnquic/testbed/link"
	"github.com/ecnquic/ecnquic/transport"
)

// A dumbbell is one of ns-2's runs.
type dumbbell struct {
	flows              int
	ecn                string
	wait               bool
	utilisation, queue float64
}

func TestDumbbellMatchesNS2(t *testing.T) {
	testkit.SkipUnlessLong(t)
	table, err := os.ReadFile("testdata/dumbbell.tsv")
	testkit.Check(t, err)
	for line := range strings.Lines(string(table)) {
		if strings.HasPrefix(line, "#") || strings.HasPrefix(line, "flows") {
			continue
		}
		var d dumbbell
		_, err := fmt.Sscan(line, &d.flows, &d.ecn, &d.wait, &d.utilisation, &d.queue)
		testkit.Check(t, err)
		t.Run(fmt.Sprintf("%d flows, ECN %s, wait %v", d.flows, d.ecn, d.wait), func(t *testing.T) {
			d.check(t)
		})
	}
}

func (d dumbbell) check(t *testing.T) {
	// Shares even out more slowly, the more flows there are.
	duration := min(time.Duration(25+2*d.flows)*time.Second, 100*time.Second)
	if testkit.Thorough() {
		duration = 100 * time.Second
	}
	opts := []transport.Option{transport.WithInitialWindow(10)}
	if d.ecn == "off" {
		opts = append(opts, transport.WithoutECN())
	}
	config := testkit.Symmetric(40*time.Millisecond, link.Path{
		Rate:  10 * link.Mbps * (testkit.PacketSize + 28) / 1200, // as many packets a second as in ns-2
		Queue: link.RED{Gentle: true, Wait: d.wait, MarkPastMax: d.ecn == "on_mark"},
	})
	testkit.Run(t, config, func(t *testing.T, n *testkit.Network) {
		var pairs []*testkit.Pair
		for range d.flows {
			pairs = append(pairs, n.Connect(opts...))
		}
		var transfers []*testkit.Transfer
		for _, pair := range pairs {
			transfers = append(transfers, testkit.Bulk(t, pair.Client, pair.Server))
			time.Sleep(time.Second / time.Duration(d.flows))
		}
		time.Sleep(9 * time.Second)
		n.ResetStats()
		fairness, got := jain(testkit.Rates(duration, transfers...)), n.Stats(link.Forward)

		t.Logf("utilisation %+.3f, queue %.2f of ns-2's, Jain %.3f, %d marks, %d drops",
			got.Utilisation-d.utilisation, got.MeanQueue/d.queue, fairness, got.Marks, got.Drops)
		if math.Abs(got.Utilisation-d.utilisation) > 0.03 || math.Abs(got.MeanQueue/d.queue-1) > 0.2 || fairness < 0.98 {
			t.Error("want the utilisation within 0.03, the queue within 20%, and a Jain index of 0.98")
		}
	})
}

func jain(rates []link.Rate) float64 {
	var sum, squares link.Rate
	for _, r := range rates {
		sum, squares = sum+r, squares+r*r
	}
	return float64(sum*sum/squares) / float64(len(rates))
}
