package media_test

// What a call gets. Each test runs at 10 Mbit/s and 40 ms and, in its long form, on drawn paths too.

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/ecnquic/ecnquic/cc"
	"github.com/ecnquic/ecnquic/internal/video"
	"github.com/ecnquic/ecnquic/test/testkit"
	"github.com/ecnquic/ecnquic/testbed/link"
	"github.com/ecnquic/ecnquic/transport"
)

// A figure is held to one bound on the first path, and to another on the drawn ones.
type figure struct {
	name         string
	first, drawn float64
	atMost       bool
}

func atLeast(name string, first, drawn float64) figure { return figure{name, first, drawn, false} }

func atMost(name string, first, drawn float64) figure { return figure{name, first, drawn, true} }

func milliseconds(d time.Duration) float64 { return float64(d / ms) }

func hold(t *testing.T, queue link.Queue, controller cc.Algorithm, figures []figure, measure func(*testing.T, *testkit.Network, path) []float64) {
	testkit.SkipIfShort(t)
	count := testkit.Count(0, 3, 20)
	t.Run(fmt.Sprintf("%s in %T", controller.Name, queue), func(t *testing.T) {
		all := make([][]float64, len(figures))
		for i, p := range drawn(3168, count, queue, controller) {
			testkit.Run(t, p.config(), func(t *testing.T, n *testkit.Network) {
				got := measure(t, n, p)
				for j, f := range figures {
					bound := f.drawn
					if all[j] = append(all[j], got[j]); i == 0 {
						bound = f.first
					}
					if f.atMost && got[j] > bound || !f.atMost && !(got[j] >= bound) {
						t.Errorf("%v: %s is %.3g, and the bound %v", p, f.name, got[j], bound)
					}
				}
			})
		}
		for j, f := range figures {
			first := all[j][0]
			slices.Sort(all[j])
			t.Logf("%s: %.3g; of all, %.3g to %.3g, median %.3g", f.name, first, all[j][0], all[j][count], all[j][count/2])
		}
	})
}

func callAlone(t *testing.T, n *testkit.Network, p path) []float64 {
	c := p.call(t, n, usual)
	steady := c.between(4, 24)
	return []float64{float64(steady.rate / p.rate), milliseconds(steady.delay), steady.whole, c.earlyShare()}
}

// earlyShare is that of the best half second within the first three.
func (c *call) earlyShare() float64 {
	var best link.Rate
	for from := 1.0; from <= 2.5; from += 0.25 {
		best = max(best, c.between(from, from+0.5).rate)
	}
	return float64(best / c.path.rate)
}

// Here the first marks come before the RTT shows a queue, and few rounds are left to mend a halving.
func TestACallOpensOnALongL4SPath(t *testing.T) {
	testkit.SkipUnlessLong(t)
	p := path{40, 150 * ms, link.DualPI2{}, cc.Prague()}
	shares := make([]float64, 9)
	for seed := range shares {
		testkit.Run(t, p.config(), func(t *testing.T, n *testkit.Network) {
			shares[seed] = p.seededCall(t, n.Connect(transport.WithAlgorithm(p.controller)), usual, uint64(seed)).earlyShare()
		})
	}
	slices.Sort(shares)
	if t.Logf("the shares within 3 s are %.2f", shares); shares[len(shares)/2] < 0.67 || shares[0] < 0.5 {
		t.Fail()
	}
}

func TestACallFillsTheLinkWithLittleDelay(t *testing.T) {
	figures := func(share, drawnShare, delay, drawnDelay float64) []figure {
		return []figure{
			atLeast("the share", share, drawnShare), atMost("the delay", delay, drawnDelay),
			atLeast("frames whole", 0.99, 0.99), atLeast("the share within 3 s", 0.7, 0.7),
		}
	}
	hold(t, link.DualPI2{}, cc.Prague(), figures(0.75, 0.75, 50, 80), callAlone)
	for _, a := range []cc.Algorithm{cc.Reno(), cc.Cubic(), cc.Prague(), cc.BBR()} {
		hold(t, link.TailDrop{}, a, figures(0.75, 0.75, 100, 130), callAlone)
		hold(t, link.CoDel{}, a, figures(0.75, 0.67, 100, 120), callAlone)
	}
}

func inEachQueue(t *testing.T, figures []figure, measure func(*testing.T, *testkit.Network, path) []float64) {
	hold(t, link.DualPI2{}, cc.Prague(), figures, measure)
	hold(t, link.TailDrop{}, cc.Reno(), figures, measure)
	hold(t, link.TailDrop{}, cc.BBR(), figures, measure)
	hold(t, link.CoDel{}, cc.Cubic(), figures, measure)
}

func TestACallFollowsALinkThatFalls(t *testing.T) {
	inEachQueue(t, []figure{atMost("the delay after 2 s", 50, 60), atLeast("the share", 0.6, 0.6)}, func(t *testing.T, n *testkit.Network, p path) []float64 {
		c, low := p.call(t, n, usual), 0.3*p.rate
		time.Sleep(8 * time.Second)
		testkit.Check(t, n.SetRate(link.Forward, low*link.Mbps))
		share := c.between(11, 16).rate / low
		return []float64{milliseconds(c.Between(c.start.Add(10*time.Second), c.start.Add(11*time.Second)).Delay(0.5) - p.rtt/2), float64(share)}
	})
}

func TestNoStaleFrameFollowsAnOutage(t *testing.T) {
	figures := []figure{atMost("the target after 1 s", 150e3, 150e3), atMost("the oldest frame", 300, 400), atLeast("the share afterwards", 0.7, 0.6)}
	inEachQueue(t, figures, func(t *testing.T, n *testkit.Network, p path) []float64 {
		c := p.call(t, n, usual)
		time.Sleep(5 * time.Second)
		c.NeedsKeyFrame()
		n.SetFault(link.Forward, link.Outage)
		time.Sleep(time.Second)
		target, stats := c.Target(), c.Stats()
		if !c.NeedsKeyFrame() || c.NeedsKeyFrame() || stats.Queued > int(video.Lifetime/video.Period)+1 || stats.Delay < 800*ms {
			t.Errorf("in the outage: %+v", stats)
		}
		time.Sleep(time.Second)
		n.SetFault(link.Forward, link.NoFault)
		share := c.between(13, 16).rate / p.rate
		return []float64{float64(target), milliseconds(c.Between(c.start.Add(5*time.Second), time.Now()).Delay(1) - p.rtt/2), float64(share)}
	})
}

func besideADownload(t *testing.T, n *testkit.Network, p path) []float64 {
	other := n.Connect(transport.WithAlgorithm(p.controller))
	testkit.Bulk(t, other.Client, other.Server)
	time.Sleep(3 * time.Second)
	v := p.call(t, n, usual).between(5, 45)
	return []float64{float64(v.rate / p.rate), milliseconds(v.delay)}
}

func TestACallKeepsAShareBesideADownload(t *testing.T) {
	hold(t, link.DualPI2{}, cc.Prague(), []figure{atLeast("the share", 0.25, 0.13), atMost("the delay", 100, 170)}, besideADownload)
	hold(t, link.FQCoDel{}, cc.Cubic(), []figure{atLeast("the share", 0.25, 0.25), atMost("the delay", 100, 150)}, besideADownload)
	// No sender can keep the delay low here. The call stays alive, near its minimum.
	hold(t, link.TailDrop{Limit: 100}, cc.Cubic(), []figure{atLeast("the share", 0.02, 0.015), atMost("the delay", 150, 700)}, besideADownload)
}

func TestTwoCallsShare(t *testing.T) {
	testkit.SkipUnlessLong(t)
	factor := func(t *testing.T, n *testkit.Network, p path) []float64 {
		first := p.call(t, n, usual)
		time.Sleep(5 * time.Second)
		second := p.call(t, n, usual)
		a, b := first.between(15, 55).rate, second.between(10, 50).rate
		return []float64{float64(max(a, b) / min(a, b))}
	}
	inEachQueue(t, []figure{atMost("the factor", 1.5, 2)}, factor)
}

// At 2 ms, a window of two packets is twice the policer's rate.
func TestACallKeepsUnderAPolicer(t *testing.T) {
	testkit.SkipIfShort(t)
	for _, p := range []path{{5, 2 * ms, nil, cc.Reno()}, {5, 40 * ms, nil, cc.BBR()}} {
		policer := link.Policer{Rate: p.rate * link.Mbps, Burst: 100_000}
		testkit.Run(t, testkit.Symmetric(p.rtt, link.Path{Rate: 50 * link.Mbps, Policer: policer}), func(t *testing.T, n *testkit.Network) {
			v := p.call(t, n, usual).between(5, 35)
			if t.Log(v); v.rate < 0.6*p.rate || v.whole < 0.8 {
				t.Errorf("%v: want 0.6 of the rate, and 0.8 of the frames", p)
			}
		})
	}
}
