package prometheus_test

import (
	"fmt"
	"log"
	"math"
	"math/rand/v2"
	"os"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/testutil"
	"github.com/quic-go/quic-go"

	ecnprom "github.com/ecnquic/ecnquic/contrib/prometheus"
	"github.com/ecnquic/ecnquic/test/testkit"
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
		if series := testutil.CollectAndCount(collector); marks == 0 || series != 9+5+6+3+3+4+2+2 || len(problems) > 0 || err != nil {
			t.Errorf("%d marks, %d series, %v, %v", marks, series, problems, err)
		}
	})
}

// answer evaluates the README's two queries, by controller.
func answer(t *testing.T, g *transport.Governor) (goodput, queue map[string]float64) {
	t.Helper()
	registry := prometheus.NewRegistry()
	testkit.Check(t, registry.Register(ecnprom.NewCollector(g)))
	families, err := registry.Gather()
	testkit.Check(t, err)
	series := map[[2]string]float64{}
	for _, family := range families {
		for _, m := range family.GetMetric() {
			name, controller := family.GetName(), m.GetLabel()[0].GetValue()
			series[[2]string{name, controller}] += m.GetCounter().GetValue()
			series[[2]string{name + "_sum", controller}] += m.GetHistogram().GetSampleSum()
			series[[2]string{name + "_count", controller}] += float64(m.GetHistogram().GetSampleCount())
		}
	}
	readme, err := os.ReadFile("README.md")
	testkit.Check(t, err)
	terms := regexp.MustCompile(`rate\((\w+)`).FindAllStringSubmatch(string(readme), -1)
	goodput, queue = map[string]float64{}, map[string]float64{}
	for _, totals := range g.Totals() {
		term := func(i int) float64 { return series[[2]string{terms[i][1], totals.Controller}] }
		goodput[totals.Controller] = term(0) / term(1)
		queue[totals.Controller] = term(2) / term(3)
	}
	return goodput, queue
}

// A client fetches so many bytes over a path of its own.
type client struct {
	path link.Path
	rtt  time.Duration
	size int64
}

// serve returns how long the clients took in all.
func serve(t *testing.T, g *transport.Governor, clients []client) (took time.Duration) {
	for _, c := range clients {
		testkit.Run(t, testkit.Symmetric(c.rtt, c.path), func(t *testing.T, n *testkit.Network) {
			pair := n.Stock()
			time.Sleep(time.Second)
			g.Attach(pair.Client)
			start := time.Now()
			testkit.Send(t, pair.Client, pair.Server, c.size).Wait(time.Hour)
			took += time.Since(start) + c.rtt/2 // the last byte's acknowledgement
			time.Sleep(5 * time.Second)         // an idle connection counts for nothing
		})
	}
	return took
}

func TestTheFirstQueryRanksControllersAsTheirClientsWould(t *testing.T) {
	const ms = time.Millisecond
	mixes := [][]client{{{link.Path{Rate: 200 * link.Mbps, Loss: 0.01}, 10 * ms, 3e6}, {link.Path{Rate: 10 * link.Mbps}, 10 * ms, 3e6}}}
	random := rand.New(rand.NewPCG(1, 0))
	between := func(low, high float64) float64 { return low * math.Pow(high/low, random.Float64()) }
	for range 8 {
		mix := make([]client, 3)
		for i := range mix {
			path := link.Path{Rate: link.Rate(between(2, 200)) * link.Mbps, Loss: link.Probability(random.IntN(2)) / 100}
			mix[i] = client{path, time.Duration(between(10, 200)) * ms, int64(between(20e3, 2e6))}
		}
		mixes = append(mixes, mix)
	}
	for _, mix := range mixes {
		var policy transport.Policy
		g, err := transport.NewGovernor(transport.GovernorConfig{Choose: func(*quic.Conn) transport.Policy { return policy }})
		testkit.Check(t, err)
		took := map[transport.Policy]time.Duration{}
		for _, policy = range []transport.Policy{"bbr", transport.Stock} {
			took[policy] = serve(t, g, mix)
		}
		goodput, _ := answer(t, g)
		said, truth := goodput["bbr"]/goodput["stock"], float64(took[transport.Stock])/float64(took["bbr"])
		if math.Abs(said/truth-1) > 0.05 {
			t.Errorf("%+v: the query gives bbr %.2f times stock's rate, and the clients %.2f", mix, said, truth)
		}
	}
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
			goodput, queue = answer(t, g)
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
