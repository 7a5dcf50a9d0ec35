package transport_test

import (
	"slices"
	"testing"
	"time"

	"github.com/ecnquic/ecnquic/cc"
	"github.com/ecnquic/ecnquic/ecn"
	"github.com/ecnquic/ecnquic/internal/testkit"
	"github.com/ecnquic/ecnquic/testbed/link"
	"github.com/ecnquic/ecnquic/transport"
)

// overload returns what each of many flows got through a slow link, and fails if any blames the path.
func overload(t *testing.T, config link.Config, count int, a cc.Algorithm) (rates []link.Rate) {
	testkit.Run(t, config, func(t *testing.T, n *testkit.Network) {
		var (
			pairs     []*testkit.Pair
			transfers []*testkit.Transfer
		)
		for range count {
			pairs = append(pairs, n.Connect(transport.WithAlgorithm(a)))
		}
		for _, p := range pairs {
			transfers = append(transfers, testkit.Bulk(t, p.Client, p.Server))
		}
		rates = make([]link.Rate, count)
		for range 4 { // a verdict lasts 15 s
			for i, rate := range testkit.Rates(10*time.Second, transfers...) {
				if rates[i] += rate; pairs[i].ClientFlow.Stats().ECN == cc.ECNFailed {
					t.Fatalf("%+v", pairs[i].ClientFlow.Stats())
				}
			}
		}
	})
	return rates
}

func TestOverloadIsNoFault(t *testing.T) {
	testkit.SkipUnlessLong(t)
	// Of the 90 flows of three classic controllers, 30 at a time, how many may still lack their first byte after 40 s.
	// Every stack has a few where timers back off: 0.8 on average here, and 33 under stock in this RED.
	const none, few, unbounded = 0, 4, 90
	for name, c := range map[string]struct {
		queue             link.Queue
		classic, scalable int
	}{
		"tail drop":      {link.TailDrop{Limit: 8}, unbounded, unbounded},
		"RED":            {link.RED{Min: 5, Limit: 60, Weight: 0.02}, unbounded, unbounded},
		"RED that marks": {link.RED{Min: 5, Limit: 60, Weight: 0.02, Gentle: true, MarkPastMax: true}, few, none},
		"CoDel":          {link.CoDel{}, none, none},
		"FQ-CoDel":       {link.FQCoDel{}, none, none},
		"DualPI2":        {link.DualPI2{}, few, none},
	} {
		t.Run(name, func(t *testing.T) {
			starved := map[ecn.Codepoint]int{}
			for _, a := range []cc.Algorithm{cc.Reno(), cc.Cubic(), cc.Prague(), cc.BBR()} {
				overload(t, spot{2, 20}.with(c.queue), 60, a) // 2160 flows in all
				rates := overload(t, spot{2, 20}.with(c.queue), 30, a)
				starved[a.Codepoint] += len(slices.DeleteFunc(rates, func(rate link.Rate) bool { return rate > 0 }))
			}
			if starved[ecn.ECT0] > c.classic || starved[ecn.ECT1] > c.scalable {
				t.Errorf("flows that got nothing: %v", starved)
			}
		})
	}
}

func TestABlackHoleIsLeftWithinTwoSeconds(t *testing.T) {
	for _, after := range []time.Duration{0, 300, 1000, 2500} {
		forEach(t, bottleneck, func(t *testing.T, n *testkit.Network, with transport.Option) {
			pair := n.Connect(with)
			testkit.Bulk(t, pair.Client, pair.Server)
			time.Sleep(after * ms)
			n.SetFault(link.Forward, link.BlackHole)
			time.Sleep(2 * time.Second)
			wantECN(t, pair.ClientFlow, cc.ECNFailed, cc.BlackHole)
		})
	}
}

func TestAuditNeverAccusesAnHonestPeer(t *testing.T) {
	for name, path := range map[string]link.Path{
		"loss": {Loss: 0.1}, "reordering": {Reorder: 0.2, ReorderDelay: 50 * ms}, "marks": {Mark: 0.2}, "two queues": {Queue: link.DualPI2{}},
	} {
		t.Run(name, func(t *testing.T) {
			path.Rate, path.Delay = link.Mbps, rtt/2
			config := func() link.Config { return link.Config{Forward: path, Reverse: path} }
			forEach(t, config, func(t *testing.T, n *testkit.Network, with transport.Option) {
				pair := n.Connect(with, transport.WithAudit())
				x := testkit.Bulk(t, pair.Client, pair.Server)
				for range 12 {
					time.Sleep(10 * time.Second)
					wantECN(t, pair.ClientFlow, cc.ECNCapable, "")
				}
				x.Finish()
				if seen, made := pair.ClientFlow.Stats().CEMarks, n.Stats(link.Forward).Marks; seen > made {
					t.Errorf("it counts %d marks of the network's %d", seen, made)
				}
			})
		})
	}
}

func TestAuditCostsUnderOnePercent(t *testing.T) {
	testkit.SkipUnlessLong(t)
	for _, queue := range []link.Queue{link.RED{}, link.DualPI2{}} {
		goodput := func(opts ...transport.Option) (rate link.Rate) {
			testkit.Run(t, spot{5, 20}.with(queue), func(t *testing.T, n *testkit.Network) {
				pair := n.Connect(opts...)
				x := testkit.Bulk(t, pair.Client, pair.Server)
				time.Sleep(10 * time.Second)
				rate = x.Rate(2 * time.Minute)
			})
			return rate
		}
		share := goodput(transport.WithAudit()) / goodput()
		if t.Logf("%T: %.4f", queue, share); share < 0.99 {
			t.Fail()
		}
	}
}

func TestAuditFindsMarksThatAreHidden(t *testing.T) {
	forEach(t, markingPath, func(t *testing.T, n *testkit.Network, with transport.Option) {
		pair := n.Connect(with, transport.WithAudit())
		x := testkit.Bulk(t, pair.Client, pair.Server)
		time.Sleep(5 * time.Second)
		n.SetFault(link.Forward, link.HideMarks)
		time.Sleep(20 * time.Second)
		wantECN(t, pair.ClientFlow, cc.ECNFailed, cc.HidesMarks)
		x.Finish()
	})
}
