package comparison

import (
	"cmp"
	"fmt"
	"os"
	"slices"
	"sync"
	"testing"
	"text/tabwriter"
	"time"

	"github.com/ecnquic/ecnquic/cc"
	"github.com/ecnquic/ecnquic/internal/testkit"
	"github.com/ecnquic/ecnquic/testbed/link"
	"github.com/ecnquic/ecnquic/transport"
)

// A kind is a path's queue and loss, given the packets that fill its round trip.
type kind struct {
	name string
	path func(pipe int) link.Path
}

var kinds = []kind{
	{"deep buffer", func(pipe int) link.Path { return link.Path{Queue: link.TailDrop{Limit: max(pipe, 40)}} }},
	{"shallow buffer", func(pipe int) link.Path { return link.Path{Queue: link.TailDrop{Limit: max(pipe/5, 8)}} }},
	{"0.5% loss", func(pipe int) link.Path { return link.Path{Queue: link.TailDrop{Limit: max(pipe, 40)}, Loss: 0.005} }},
	{"RED", func(pipe int) link.Path {
		return link.Path{Queue: link.RED{Min: float64(max(pipe/2, 5)), Limit: 6 * max(pipe, 10)}}
	}},
	{"FQ-CoDel", func(int) link.Path { return link.Path{Queue: link.FQCoDel{}} }},
	{"DualPI2", func(int) link.Path { return link.Path{Queue: link.DualPI2{}} }},
	{"Wi-Fi bursts", func(int) link.Path { return link.Path{Queue: link.FQCoDel{}, Aggregate: 4 * time.Millisecond} }},
}

// A workload returns the goodput that a new connection gives it.
type workload struct {
	name string
	run  func(t *testing.T, p *testkit.Pair) link.Rate
}

var workloads = []workload{
	{"bulk", func(t *testing.T, p *testkit.Pair) link.Rate {
		return testkit.Bulk(t, p.Client, p.Server).Rate(15 * time.Second)
	}},
	{"300 KB", func(t *testing.T, p *testkit.Pair) link.Rate {
		const size = 300_000
		start := time.Now()
		testkit.Send(t, p.Client, p.Server, size).Wait(time.Minute)
		return link.Rate(8 * size / time.Since(start).Seconds())
	}},
}

type spot struct {
	rate link.Rate
	rtt  time.Duration
}

func (s spot) String() string { return fmt.Sprintf("%g Mbit/s, %v", float64(s.rate/link.Mbps), s.rtt) }

func grid() (spots []spot) {
	for _, rate := range []link.Rate{2, 10, 40} {
		for _, rtt := range []time.Duration{10, 40, 120} {
			spots = append(spots, spot{rate * link.Mbps, rtt * time.Millisecond})
		}
	}
	return spots
}

type share struct {
	ofStock link.Rate
	at      spot
}

// sweep returns each controller's goodput as a share of stock's, from worst to best.
func sweep(t *testing.T, k kind, w workload) map[string][]share {
	shares := map[string][]share{}
	for _, s := range grid() {
		goodput := func(connect func(*testkit.Network) *testkit.Pair) (rate link.Rate) {
			path := k.path(int(float64(s.rate) * s.rtt.Seconds() / 8 / testkit.PacketSize))
			path.Rate = s.rate
			testkit.Run(t, testkit.Symmetric(s.rtt, path), func(t *testing.T, n *testkit.Network) { rate = w.run(t, connect(n)) })
			return rate
		}
		stock := goodput((*testkit.Network).Stock)
		for _, a := range cc.Algorithms() {
			ours := goodput(func(n *testkit.Network) *testkit.Pair { return n.Connect(transport.WithAlgorithm(a)) })
			shares[a.Name] = append(shares[a.Name], share{ours / stock, s})
		}
	}
	for _, list := range shares {
		slices.SortFunc(list, func(a, b share) int { return cmp.Compare(a.ofStock, b.ofStock) })
	}
	return shares
}

func TestNoControllerCollapsesWhereStockWorks(t *testing.T) {
	if !testkit.Thorough() {
		t.Skip("scripts/compare runs it")
	}
	var (
		mu   sync.Mutex
		rows []string
	)
	t.Cleanup(func() {
		slices.Sort(rows)
		table := tabwriter.NewWriter(os.Stdout, 0, 0, 2, ' ', 0)
		for _, row := range slices.Insert(rows, 0, "Transfer\tPath\tController\tMedian\tWorst\tWhere") {
			_, _ = fmt.Fprintln(table, row)
		}
		testkit.Check(t, table.Flush())
	})
	for _, w := range workloads {
		for _, k := range kinds {
			t.Run(w.name+"/"+k.name, func(t *testing.T) {
				t.Parallel()
				for name, list := range sweep(t, k, w) {
					mu.Lock()
					rows = append(rows, fmt.Sprintf("%s\t%s\t%s\t%.2f\t%.2f\t%v", w.name, k.name, name, list[len(list)/2].ofStock, list[0].ofStock, list[0].at))
					mu.Unlock()
					if list[0].ofStock < 0.25 {
						t.Errorf("%s gets %.2f of stock's goodput at %v", name, list[0].ofStock, list[0].at)
					}
				}
			})
		}
	}
}
