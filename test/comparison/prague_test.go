package comparison

import (
	"flag"
	"fmt"
	"os"
	"testing"
	"text/tabwriter"
	"time"

	"github.com/ecnquic/ecnquic/internal/testkit"
	"github.com/ecnquic/ecnquic/testbed/link"
)

var twoPragues = flag.Bool("prague", false, "put our Prague and quic-go's in each kind of queue")

// TestTwoPragues is scripts/compare -prague.
func TestTwoPragues(t *testing.T) {
	if !*twoPragues {
		t.Skip("scripts/compare runs it")
	}
	const rate, rtt = 40 * link.Mbps, 30 * ms
	table := tabwriter.NewWriter(os.Stdout, 0, 0, 2, ' ', 0)
	_, _ = fmt.Fprintln(table, "Queue\tController\tAlone: share\tqueue p99\tBeside stock Reno: times its rate")
	for _, queue := range []link.Queue{link.DualPI2{}, link.CoDel{}, link.FQCoDel{}, link.RED{Min: 40, Limit: 500, Gentle: true}} {
		config := testkit.Symmetric(rtt, link.Path{Rate: rate, Queue: queue})
		for _, name := range []string{"prague", stockPrague} {
			alone, stats := bulkFlows(t, config, name)
			shared, _ := bulkFlows(t, config, stock, name)
			_, _ = fmt.Fprintf(table, "%T\t%s\t%.2f\t%v\t%.2f\n", queue, name, alone[0]/rate, stats.Delay.P99.Round(ms/10), shared[1]/shared[0])
		}
	}
	testkit.Check(t, table.Flush())
}

func bulkFlows(t *testing.T, config link.Config, controllers ...string) (rates []link.Rate, stats link.Stats) {
	testkit.Run(t, config, func(t *testing.T, n *testkit.Network) {
		var transfers []*testkit.Transfer
		for _, name := range controllers {
			pair := connect(n, name)
			transfers = append(transfers, testkit.Bulk(t, pair.Client, pair.Server))
		}
		time.Sleep(10 * time.Second)
		n.ResetStats()
		rates, stats = testkit.Rates(time.Minute, transfers...), n.Stats(link.Forward)
	})
	return rates, stats
}
