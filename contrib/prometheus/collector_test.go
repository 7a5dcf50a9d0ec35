package prometheus_test

import (
	"fmt"
	"log"
	"math"
	"strings"
	"testing"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/testutil"
	"github.com/quic-go/quic-go"

	ecnprom "github.com/ecnquic/ecnquic/contrib/prometheus"
	"github.com/ecnquic/ecnquic/internal/testkit"
	"github.com/ecnquic/ecnquic/testbed/link"
	"github.com/ecnquic/ecnquic/transport"
)

func ExampleNewCollector() {
	governor, err := transport.NewGovernor(transport.GovernorConfig{})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(prometheus.NewRegistry().Register(ecnprom.NewCollector(governor)))
	// Output: <nil>
}

func TestGovernorsAddUpInAFixedSetOfSeries(t *testing.T) {
	testkit.Run(t, testkit.Symmetric(20*time.Millisecond, link.Path{Mark: 0.05}), func(t *testing.T, n *testkit.Network) {
		var (
			governors []*transport.Governor
			marks     uint64
		)
		for range 2 {
			g, err := transport.NewGovernor(transport.GovernorConfig{})
			testkit.Check(t, err)
			pair := n.Stock()
			flow := g.Attach(pair.Client)
			testkit.Send(t, pair.Client, pair.Server, 300_000).Wait(time.Minute)
			time.Sleep(time.Second)
			governors, marks = append(governors, g), marks+flow.Stats().CEMarks
		}
		collector := ecnprom.NewCollector(governors...)
		testkit.Check(t, testutil.CollectAndCompare(collector, strings.NewReader(fmt.Sprintf(`
# HELP ecnquic_ce_marks_total Packets that the peer reported as CE.
# TYPE ecnquic_ce_marks_total counter
ecnquic_ce_marks_total{controller="reno"} %d
`, marks)), "ecnquic_ce_marks_total"))
		problems, err := testutil.CollectAndLint(collector)
		if series := testutil.CollectAndCount(collector); marks == 0 || series != 8+5+6+3+3+4+2+2 || len(problems) > 0 || err != nil {
			t.Errorf("%d marks, %d series, %v, %v", marks, series, problems, err)
		}
	})
}

// means answers the README's queries for one histogram: its sum over its count, by controller.
func means(t *testing.T, g *transport.Governor, name string) map[string]float64 {
	t.Helper()
	registry := prometheus.NewRegistry()
	testkit.Check(t, registry.Register(ecnprom.NewCollector(g)))
	families, err := registry.Gather()
	testkit.Check(t, err)
	found := map[string]float64{}
	for _, family := range families {
		for _, m := range family.GetMetric() {
			if h := m.GetHistogram(); family.GetName() == name {
				found[m.GetLabel()[0].GetValue()] = h.GetSampleSum() / float64(h.GetSampleCount())
			}
		}
	}
	return found
}

func TestTheQueriesRankBBRAndStockRightly(t *testing.T) {
	const rate = 4 * link.Mbps
	compare := func(path link.Path) (goodput, queue, delivered map[string]float64) {
		testkit.Run(t, testkit.Symmetric(100*time.Millisecond, path), func(t *testing.T, n *testkit.Network) {
			var policy transport.Policy
			g, err := transport.NewGovernor(transport.GovernorConfig{Choose: func(*quic.Conn) transport.Policy { return policy }})
			testkit.Check(t, err)
			delivered = map[string]float64{}
			for _, policy = range []transport.Policy{"bbr", transport.Stock} {
				pair := n.Stock()
				g.Attach(pair.Client)
				x := testkit.Bulk(t, pair.Client, pair.Server)
				delivered[string(policy)] = float64(x.Rate(10*time.Second)) / 8
				x.Finish()
			}
			goodput, queue = means(t, g, "ecnquic_goodput_bytes_per_second"), means(t, g, "ecnquic_queue_delay_seconds")
		})
		return goodput, queue, delivered
	}
	goodput, _, truth := compare(link.Path{Rate: rate, Loss: 0.02})
	if goodput["bbr"] < 1.5*goodput["stock"] || math.Abs(goodput["bbr"]/truth["bbr"]-1) > 0.15 || math.Abs(goodput["stock"]/truth["stock"]-1) > 0.15 {
		t.Errorf("on a lossy link: %v bytes a second, and in truth %v", goodput, truth)
	}
	goodput, queue, _ := compare(link.Path{Rate: rate})
	if queue["bbr"] > queue["stock"]/3 || goodput["bbr"] < 0.9*goodput["stock"] {
		t.Errorf("on a bloated link: %v s of queue, at %v bytes a second", queue, goodput)
	}
}
