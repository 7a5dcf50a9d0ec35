package scenarios

import (
	"fmt"
	"testing"
	"time"

	"github.com/ecnquic/ecnquic/cc"
	"github.com/ecnquic/ecnquic/test/testkit"
	"github.com/ecnquic/ecnquic/testbed/link"
	"github.com/ecnquic/ecnquic/transport"
)

var withLEDBAT = transport.WithAlgorithm(cc.LEDBAT())

// inBackgroundQueues runs a test in each queue that LEDBAT is meant for.
func inBackgroundQueues(t *testing.T, test func(t *testing.T, s testkit.Spot, queue link.Queue)) {
	t.Helper()
	testkit.SkipIfShort(t)
	spots := []testkit.Spot{testkit.At(6, 40)}
	if testkit.Thorough() {
		spots = append(spots, testkit.At(2, 20), testkit.At(20, 10), testkit.At(10, 150), testkit.At(30, 60))
	}
	for _, s := range spots {
		for _, queue := range []link.Queue{link.TailDrop{Limit: max(2*s.Pipe(), 50)}, link.CoDel{}, link.RED{}, link.DualPI2{}} {
			t.Run(fmt.Sprintf("%v in %T", s, queue), func(t *testing.T) { test(t, s, queue) })
		}
	}
}

func TestLEDBATAloneFillsTheLinkWithLittleQueue(t *testing.T) {
	inBackgroundQueues(t, func(t *testing.T, s testkit.Spot, queue link.Queue) {
		rate, stats := alone(t, s.With(queue), 10*time.Second, 20*time.Second, withLEDBAT)
		share := rate / (s.Rate * link.Mbps)
		if t.Logf("%.2f of the link, and %v at p99", share, stats.Delay.P99); share < 0.85 || stats.Delay.P99 > 30*ms {
			t.Fail()
		}
	})
}

func TestLEDBATYieldsAndComesBack(t *testing.T) {
	inBackgroundQueues(t, func(t *testing.T, s testkit.Spot, queue link.Queue) {
		for _, c := range []struct {
			cc.Algorithm
			kept, back link.Rate
		}{{cc.Cubic(), 0.85, 0.85}, {cc.BBR(), 0.7, 0.85}} {
			if s.RTT > 100*ms {
				c.back = 0.7 // an overshoot on the way back costs it some seconds
			}
			switch {
			case s.RTT > 100*ms && queue == link.CoDel{}:
				// CoDel marks a queue that stands for 100 ms, which is before ledbat has heard of it.
				c.kept -= 0.15
			case s.Pipe() < 10:
				c.kept = min(c.kept, 0.75) // ledbat's two packets are much of this pipe
				c.back = 0.82              // it dips below its steady 0.86 for a few seconds
			}
			with := transport.WithAlgorithm(c.Algorithm)
			undisturbed, _ := alone(t, s.With(queue), 10*time.Second, 20*time.Second, with)
			for _, ledbatIsFirst := range []bool{true, false} {
				testkit.Run(t, s.With(queue), func(t *testing.T, n *testkit.Network) {
					options := map[bool]transport.Option{ledbatIsFirst: withLEDBAT, !ledbatIsFirst: with}
					flows := map[bool]*testkit.Transfer{ledbatIsFirst: n.StartBulk(options[true])}
					time.Sleep(5 * time.Second)
					flows[!ledbatIsFirst] = n.StartBulk(options[false])
					background, foreground := flows[true], flows[false]
					time.Sleep(10 * time.Second)
					kept := foreground.Rate(20*time.Second) / undisturbed
					foreground.Finish()
					time.Sleep(9 * time.Second)
					back := background.Rate(2*time.Second) / (s.Rate * link.Mbps)
					if t.Logf("%s keeps %.2f (first: %v); afterwards ledbat has %.2f", c.Name, kept, !ledbatIsFirst, back); kept < c.kept || back < c.back {
						t.Fail()
					}
				})
			}
		}
	})
}

func TestLEDBATSharesWithALatecomerAndFollowsALongerRoute(t *testing.T) {
	testkit.SkipUnlessLong(t)
	inBackgroundQueues(t, func(t *testing.T, s testkit.Spot, queue link.Queue) {
		testkit.Run(t, s.With(queue), func(t *testing.T, n *testkit.Network) {
			early := n.StartBulk(withLEDBAT)
			time.Sleep(10 * time.Second)
			late := n.StartBulk(withLEDBAT)
			time.Sleep(10 * time.Second)
			rates := testkit.Rates(20*time.Second, early, late)
			late.Finish()
			testkit.Check(t, n.SetDelay(link.Forward, s.RTT/2+60*ms))
			time.Sleep(20 * time.Second)
			earlyShare, rerouted := rates[0]/(rates[0]+rates[1]), early.Rate(5*time.Second)/(s.Rate*link.Mbps)
			if t.Logf("the earlier has %.2f; on a longer route, %.2f of the link", earlyShare, rerouted); earlyShare < 0.3 || rerouted < 0.75 {
				t.Fail()
			}
		})
	})
}

func TestLEDBATWhereNoDelayShows(t *testing.T) {
	testkit.SkipIfShort(t)
	s := testkit.At(10, 40)
	for _, c := range []struct {
		queue link.Queue
		kept  link.Rate
	}{{link.FQCoDel{}, 0.45}, {link.TailDrop{Limit: 3}, 0.45}} {
		undisturbed, _ := alone(t, s.With(c.queue), 10*time.Second, 20*time.Second, transport.WithAlgorithm(cc.Cubic()))
		testkit.Run(t, s.With(c.queue), func(t *testing.T, n *testkit.Network) {
			background, foreground := n.StartBulk(withLEDBAT), n.StartBulk(transport.WithAlgorithm(cc.Cubic()))
			time.Sleep(10 * time.Second)
			rates := testkit.Rates(20*time.Second, background, foreground)
			if t.Logf("in %T, cubic keeps %.2f, and ledbat has %.2f of the link", c.queue, rates[1]/undisturbed, rates[0]/(s.Rate*link.Mbps)); rates[1] < c.kept*undisturbed {
				t.Fail()
			}
		})
	}
}
