package prometheus_test

import (
	"fmt"
	"log"
	"strings"
	"testing"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/testutil"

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
		if series := testutil.CollectAndCount(collector); marks == 0 || series != 7+5+6+3+3 || len(problems) > 0 || err != nil {
			t.Errorf("%d marks, %d series, %v, %v", marks, series, problems, err)
		}
	})
}
