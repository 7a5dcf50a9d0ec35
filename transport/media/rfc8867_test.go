package media_test

// The cases of RFC 8867, section 5. Each has its default path: 50 ms
// each way, 300 ms of tail drop and some jitter, with video of 150 kbit/s to 1.5 Mbit/s.

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/ecnquic/ecnquic/cc"
	"github.com/ecnquic/ecnquic/internal/testkit"
	"github.com/ecnquic/ecnquic/testbed/link"
	"github.com/ecnquic/ecnquic/transport"
	"github.com/ecnquic/ecnquic/transport/media"
)

const rfcMax link.Rate = 1.5

var rfcVideo = media.Config{Min: 150e3, Max: cc.Rate(rfcMax * link.Mbps)}

func rfcCase(t *testing.T, reference link.Rate, test func(t *testing.T, n *testkit.Network, p path)) {
	testkit.SkipIfShort(t)
	p := path{reference, 100 * ms, link.TailDrop{Limit: int(reference * link.Mbps * 0.3 / 8 / testkit.PacketSize)}, cc.Cubic()}
	config := p.config()
	config.Forward.Jitter = 10 * ms
	config.Reverse = config.Forward
	testkit.Run(t, config, func(t *testing.T, n *testkit.Network) { test(t, n, p) })
}

// A stage is a link's rate in Mbit/s, from a time in seconds on.
type stage struct {
	from float64
	rate link.Rate
}

func play(t *testing.T, n *testkit.Network, d link.Direction, stages []stage) {
	for _, s := range stages {
		time.AfterFunc(time.Duration(s.from)*time.Second, func() {
			if err := n.SetRate(d, s.rate*link.Mbps); err != nil {
				t.Error(err)
			}
		})
	}
}

// A fairness is the least share of the link that calls must use together, and the most that their rates may differ by.
type fairness struct{ used, factor link.Rate }

// wantShared checks that the calls use the link, evenly, with little delay. The times are those of the first.
func wantShared(t *testing.T, calls []*call, from, to float64, rate link.Rate, want fairness) {
	t.Helper()
	const delay = 215 * ms
	var (
		rates []link.Rate
		sum   link.Rate
		worst time.Duration
	)
	for _, c := range calls {
		later := c.start.Sub(calls[0].start).Seconds()
		v := c.between(from-later, to-later)
		rates, sum, worst = append(rates, v.rate), sum+v.rate, max(worst, v.delay)
	}
	share := sum / min(rate, rfcMax*link.Rate(len(calls)))
	summary := fmt.Sprintf("%v s at %v Mbit/s: %.2f used, %.2f, %v", from, rate, share, rates, worst.Round(ms))
	if t.Log(summary); share < want.used || slices.Max(rates) > want.factor*slices.Min(rates) || worst > delay {
		t.Errorf("want %v used, within a factor of %v and %v", want.used, want.factor, delay)
	}
}

func wantEachStage(t *testing.T, calls []*call, stages []stage, used link.Rate) {
	t.Helper()
	for i, s := range stages[:len(stages)-1] {
		wantShared(t, calls, s.from+6, stages[i+1].from, s.rate, fairness{used, 2.5})
	}
}

func TestRFC8867VariableCapacityWithOneFlow(t *testing.T) {
	rfcCase(t, 1, func(t *testing.T, n *testkit.Network, p path) {
		stages := []stage{{0, 1}, {40, 2.5}, {60, 0.6}, {80, 1}, {99, 1}}
		play(t, n, link.Forward, stages)
		wantEachStage(t, []*call{p.call(t, n, rfcVideo)}, stages, 0.7)
	})
}

func TestRFC8867VariableCapacityWithTwoFlows(t *testing.T) {
	rfcCase(t, 2, func(t *testing.T, n *testkit.Network, p path) {
		stages := []stage{{0, 4}, {25, 2}, {50, 3.5}, {75, 1}, {100, 2}, {125, 2}}
		play(t, n, link.Forward, stages)
		wantEachStage(t, []*call{p.call(t, n, rfcVideo), p.call(t, n, rfcVideo)}, stages, 0.7)
	})
}

func TestRFC8867CongestedFeedbackLink(t *testing.T) {
	rfcCase(t, 1, func(t *testing.T, n *testkit.Network, p path) {
		stages := []stage{{0, 2}, {20, 1}, {40, 0.5}, {60, 2}, {99, 2}}
		play(t, n, link.Forward, stages)
		play(t, n, link.Reverse, []stage{{0, 2}, {35, 0.8}, {70, 2}})
		forward := p.call(t, n, rfcVideo)
		p.callOn(t, &testkit.Pair{Client: forward.pair.Server, Server: forward.pair.Client}, rfcVideo)
		// The RTT does not say which way a queue is, so each call also yields to the other's.
		wantEachStage(t, []*call{forward}, stages, 0.48)
	})
}

func TestRFC8867CompetingFlows(t *testing.T) {
	rfcCase(t, 3.5, func(t *testing.T, n *testkit.Network, p path) {
		var calls []*call
		for range 3 {
			calls = append(calls, p.call(t, n, rfcVideo))
			time.Sleep(20 * time.Second)
		}
		wantShared(t, calls, 60, 119, p.rate, fairness{0.7, 1.5})
	})
}

func TestRFC8867RoundTripTimeFairness(t *testing.T) {
	rfcCase(t, 4, func(t *testing.T, n *testkit.Network, p path) {
		testkit.Check(t, n.SetDelay(link.Forward, 0))
		testkit.Check(t, n.SetDelay(link.Reverse, 0))
		var calls []*call
		for _, oneWay := range []time.Duration{10, 25, 50, 100, 150} {
			pair := n.Connect(transport.WithAlgorithm(p.controller))
			// The link can lengthen only the way there. It gets the whole round trip, which a view takes for half of one.
			pair.Socket.AddDelay(2 * oneWay * ms)
			p.rtt = 2 * 2 * oneWay * ms
			calls = append(calls, p.callOn(t, pair, rfcVideo))
			time.Sleep(10 * time.Second)
		}
		wantShared(t, calls, 60, 150, p.rate, fairness{0.7, 4.2})
	})
}

// The RFC expects no more here than that the call goes on at its minimum.
func TestRFC8867CompetingWithALongDownload(t *testing.T) {
	rfcCase(t, 2, func(t *testing.T, n *testkit.Network, p path) {
		other := n.Connect(transport.WithAlgorithm(cc.Cubic()), transport.WithoutECN())
		testkit.Bulk(t, other.Client, other.Server)
		time.Sleep(5 * time.Second)
		v := p.call(t, n, rfcVideo).between(10, 115)
		if t.Log(v); v.rate < 0.15 || v.whole < 0.9 {
			t.Error("want the minimum, with 0.9 of the frames")
		}
	})
}

// Ten sources that each fetch 30 to 50 KB and idle for a mean 10 s are played as one, which starts a fetch a second.
func TestRFC8867CompetingWithShortDownloads(t *testing.T) {
	rfcCase(t, 2, func(t *testing.T, n *testkit.Network, p path) {
		const meanSize, meanGap, end = 40_000, time.Second, 300 * time.Second
		calls := []*call{p.call(t, n, rfcVideo), p.call(t, n, rfcVideo)}
		random := rand.New(rand.NewPCG(8867, 0))
		var downloads []*testkit.Transfer
		for next := calls[0].start; next.Sub(calls[0].start) < end; next = next.Add(time.Duration(random.ExpFloat64() * float64(meanGap))) {
			time.Sleep(time.Until(next))
			other := n.Connect(transport.WithAlgorithm(cc.Cubic()), transport.WithoutECN())
			downloads = append(downloads, testkit.Send(t, other.Client, other.Server, meanSize*3/4+random.Int64N(meanSize/2)))
		}
		left := p.rate - link.Rate(8*meanSize/meanGap.Seconds())/link.Mbps
		// The RFC asks that nobody starves. The calls yield to each fetch's queue, and seldom regrow before the next.
		wantShared(t, calls, 10, end.Seconds(), left, fairness{0.42, 1.5})
		for _, download := range downloads {
			download.Wait(5 * time.Second)
		}
	})
}

func TestRFC8867PauseAndResume(t *testing.T) {
	rfcCase(t, 3.5, func(t *testing.T, n *testkit.Network, p path) {
		calls := []*call{p.call(t, n, rfcVideo), p.call(t, n, rfcVideo), p.call(t, n, rfcVideo)}
		time.Sleep(40 * time.Second)
		calls[2].pause()
		time.Sleep(20 * time.Second)
		calls[2].encode(t)
		wantShared(t, calls[:2], 46, 60, p.rate, fairness{0.9, 1.5})
		wantShared(t, calls, 60, 66, p.rate, fairness{0.7, 2})
		wantShared(t, calls, 66, 119, p.rate, fairness{0.7, 1.5})
	})
}
