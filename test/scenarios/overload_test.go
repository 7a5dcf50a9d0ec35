package scenarios

import (
	"slices"
	"testing"
	"time"

	"github.com/ecnquic/ecnquic/cc"
	"github.com/ecnquic/ecnquic/ecn"
	"github.com/ecnquic/ecnquic/test/testkit"
	"github.com/ecnquic/ecnquic/testbed/link"
	"github.com/ecnquic/ecnquic/transport"
)

// starved returns how many of many flows got nothing through a slow link in 40 s, and fails if any blames the path.
func starved(t *testing.T, config link.Config, count int, connect func(*testkit.Network) *testkit.Pair) (flows int) {
	testkit.Run(t, config, func(t *testing.T, n *testkit.Network) {
		var (
			pairs     []*testkit.Pair
			transfers []*testkit.Transfer
		)
		for range count {
			pairs = append(pairs, connect(n))
		}
		for _, p := range pairs {
			transfers = append(transfers, testkit.Bulk(t, p.Client, p.Server))
		}
		for range 4 { // a verdict lasts 15 s
			time.Sleep(10 * time.Second)
			for _, p := range pairs {
				if p.ClientFlow != nil && p.ClientFlow.Stats().ECN == cc.ECNFailed {
					t.Fatalf("%+v", p.ClientFlow.Stats())
				}
			}
		}
		flows = len(slices.DeleteFunc(transfers, func(x *testkit.Transfer) bool { return x.Received() > 0 }))
	})
	return flows
}

func TestOverloadIsNoFault(t *testing.T) {
	testkit.SkipUnlessLong(t)
	// Of the 90 flows of three classic controllers, 30 at a time, how many may still lack their first byte after 40 s.
	// Every stack has a few where timers back off. Where the queue drops, the bound is stock's own count.
	const none, few, asStock = 0, 4, -1
	for name, c := range map[string]struct {
		queue             link.Queue
		classic, scalable int
	}{
		"tail drop":      {link.TailDrop{Limit: 8}, asStock, asStock},
		"RED":            {link.RED{Min: 5, Limit: 60, Weight: 0.02}, asStock, asStock},
		"RED that marks": {link.RED{Min: 5, Limit: 60, Weight: 0.02, Gentle: true, MarkPastMax: true}, few, none},
		"CoDel":          {link.CoDel{}, none, none},
		"FQ-CoDel":       {link.FQCoDel{}, none, none},
		"DualPI2":        {link.DualPI2{}, few, none},
	} {
		t.Run(name, func(t *testing.T) {
			config := testkit.At(2, 20).With(c.queue)
			if c.classic == asStock {
				underStock := starved(t, config, 30, (*testkit.Network).Stock)
				c.classic, c.scalable = 3*underStock+few, underStock+few
			}
			found := map[ecn.Codepoint]int{}
			for _, a := range []cc.Algorithm{cc.Reno(), cc.Cubic(), cc.Prague(), cc.BBR()} {
				connect := func(n *testkit.Network) *testkit.Pair { return n.Connect(transport.WithAlgorithm(a)) }
				starved(t, config, 60, connect) // 2160 flows in all
				found[a.Codepoint] += starved(t, config, 30, connect)
			}
			if t.Logf("flows that got nothing: %v, of at most %d and %d", found, c.classic, c.scalable); found[ecn.ECT0] > c.classic || found[ecn.ECT1] > c.scalable {
				t.Fail()
			}
		})
	}
}
