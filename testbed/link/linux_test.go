package link_test

import (
	"fmt"
	"math"
	"testing"
	"time"

	"github.com/ecnquic/ecnquic/test/testkit"
	"github.com/ecnquic/ecnquic/testbed/link"
	"github.com/ecnquic/ecnquic/transport"
)

// The figures are Linux 6.1's, in the topology of `testbed/run up --queue fq_codel --rate 10 --rtt 40`,
// from `ecnperf client -P FLOWS -l 1200 -O 5 -t 20`. For CoDel, fq_codel had one bucket.
func TestCoDelsMatchLinux(t *testing.T) {
	testkit.SkipIfShort(t)
	for _, linux := range []struct {
		queue          link.Queue
		flows          int
		goodput, marks float64
	}{{link.FQCoDel{}, 1, 8.06e6, 18}, {link.FQCoDel{}, 4, 9.40e6, 152}, {link.CoDel{}, 4, 9.35e6, 169}} {
		t.Run(fmt.Sprintf("%T %d", linux.queue, linux.flows), func(t *testing.T) {
			config := testkit.Symmetric(40*time.Millisecond, link.Path{Rate: 10 * link.Mbps, Queue: linux.queue})
			testkit.Run(t, config, func(t *testing.T, n *testkit.Network) {
				var transfers []*testkit.Transfer
				for range linux.flows {
					pair := n.Connect(transport.WithInitialWindow(10))
					transfers = append(transfers, testkit.Bulk(t, pair.Client, pair.Server))
				}
				time.Sleep(5 * time.Second)
				n.ResetStats()
				var goodput float64
				for _, rate := range testkit.Rates(20*time.Second, transfers...) {
					goodput += float64(rate) / linux.goodput
				}
				marks := float64(n.Stats(link.Forward).Marks) / linux.marks
				if t.Logf("%.3f of Linux's goodput, %.2f of its marks", goodput, marks); math.Abs(goodput-1) > 0.03 || math.Abs(marks-1) > 0.2 {
					t.Fail()
				}
			})
		})
	}
}
