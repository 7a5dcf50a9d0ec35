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
	"github.com/ecnquic/ecnquic/test/testkit"
	"github.com/ecnquic/ecnquic/testbed/link"
	"github.com/ecnquic/ecnquic/transport"
	"github.com/ecnquic/ecnquic/transport/media"
)

const rfcMax link.Rate = 1.5

var rfcVideo = media.Config{Min: 150e3, Max: cc.Rate(rfcMax * link.Mbps)}

// A span is how some calls shared the link for a time.
type span struct {
	used   link.Rate     // the share of what they could use
	factor link.Rate     // between the fastest and the slowest
	delay  time.Duration // the longest
}

func (s span) String() string {
	return fmt.Sprintf("%.2f used, within a factor of %.2f and %v", s.used, s.factor, s.delay.Round(ms))
}

func (s span) meets(bound span) bool {
	return s.used >= bound.used && s.factor <= bound.factor && s.delay <= bound.delay
}

// spread returns the median and the worst of each figure.
func spread(spans []span) (median, worst span) {
	var used, factors []link.Rate
	var delays []time.Duration
	for _, s := range spans {
		used = append(used, s.used)
		factors = append(factors, s.factor)
		delays = append(delays, s.delay)
	}
	slices.Sort(used)
	slices.Sort(factors)
	slices.Sort(delays)
	middle, last := len(spans)/2, len(spans)-1
	return span{used[middle], factors[middle], delays[middle]}, span{used[0], factors[last], delays[last]}
}

// rfcRuns plays a case on several seeds, of the jitter and of the encoders.
func rfcRuns(t *testing.T, reference link.Rate, run func(t *testing.T, n *testkit.Network, p path)) {
	testkit.SkipIfShort(t)
	p := path{reference, 100 * ms, link.TailDrop{Limit: int(reference * link.Mbps * 0.3 / 8 / testkit.PacketSize)}, cc.Cubic()}
	config := p.config()
	config.Forward.Jitter = 10 * ms
	config.Reverse = config.Forward
	for config.Seed = range testkit.Seeds(5) {
		testkit.Run(t, config, func(t *testing.T, n *testkit.Network) { run(t, n, p) })
	}
}

// rfcCase holds the median and the worst run of a case to their bounds.
func rfcCase(t *testing.T, reference link.Rate, wantMedian, wantWorst span, run func(t *testing.T, n *testkit.Network, p path) span) {
	t.Helper()
	var runs []span
	rfcRuns(t, reference, func(t *testing.T, n *testkit.Network, p path) { runs = append(runs, run(t, n, p)) })
	median, worst := spread(runs)
	t.Logf("the median: %v; the worst: %v", median, worst)
	if len(runs) > 1 && !median.meets(wantMedian) || !worst.meets(wantWorst) {
		t.Errorf("want a median of %v, and at worst %v", wantMedian, wantWorst)
	}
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

// shared takes times in seconds of the first call.
func shared(calls []*call, from, to float64, rate link.Rate) (s span) {
	var rates []link.Rate
	for _, c := range calls {
		later := c.start.Sub(calls[0].start).Seconds()
		v := c.between(from-later, to-later)
		rates = append(rates, v.rate)
		s.used += v.rate / min(rate, rfcMax*link.Rate(len(calls)))
		s.delay = max(s.delay, v.delay)
	}
	s.factor = slices.Max(rates) / slices.Min(rates)
	return s
}

func worstStage(calls []*call, stages []stage) span {
	var spans []span
	for i, s := range stages[:len(stages)-1] {
		spans = append(spans, shared(calls, s.from+6, stages[i+1].from, s.rate))
	}
	_, worst := spread(spans)
	return worst
}

func TestRFC8867VariableCapacityWithOneFlow(t *testing.T) {
	rfcCase(t, 1, span{0.75, 1, 150 * ms}, span{0.73, 1, 160 * ms}, func(t *testing.T, n *testkit.Network, p path) span {
		stages := []stage{{0, 1}, {40, 2.5}, {60, 0.6}, {80, 1}, {99, 1}}
		play(t, n, link.Forward, stages)
		return worstStage([]*call{p.call(t, n, rfcVideo)}, stages)
	})
}

func TestRFC8867VariableCapacityWithTwoFlows(t *testing.T) {
	rfcCase(t, 2, span{0.78, 2, 130 * ms}, span{0.75, 2.3, 140 * ms}, func(t *testing.T, n *testkit.Network, p path) span {
		stages := []stage{{0, 4}, {25, 2}, {50, 3.5}, {75, 1}, {100, 2}, {125, 2}}
		play(t, n, link.Forward, stages)
		return worstStage([]*call{p.call(t, n, rfcVideo), p.call(t, n, rfcVideo)}, stages)
	})
}

func TestRFC8867CongestedFeedbackLink(t *testing.T) {
	rfcCase(t, 1, span{0.68, 1, 140 * ms}, span{0.6, 1, 150 * ms}, func(t *testing.T, n *testkit.Network, p path) span {
		stages := []stage{{0, 2}, {20, 1}, {40, 0.5}, {60, 2}, {99, 2}}
		play(t, n, link.Forward, stages)
		play(t, n, link.Reverse, []stage{{0, 2}, {35, 0.8}, {70, 2}})
		forward := p.call(t, n, rfcVideo)
		p.callOn(t, &testkit.Pair{Client: forward.pair.Server, Server: forward.pair.Client}, rfcVideo)
		// The RTT does not say which way a queue is, so each call also yields to the other's.
		return worstStage([]*call{forward}, stages)
	})
}

func TestRFC8867CompetingFlows(t *testing.T) {
	rfcCase(t, 3.5, span{0.8, 1.25, 100 * ms}, span{0.78, 1.4, 105 * ms}, func(t *testing.T, n *testkit.Network, p path) span {
		var calls []*call
		for range 3 {
			calls = append(calls, p.call(t, n, rfcVideo))
			time.Sleep(20 * time.Second)
		}
		return shared(calls, 60, 119, p.rate)
	})
}

func TestRFC8867RoundTripTimeFairness(t *testing.T) {
	rfcCase(t, 4, span{0.82, 1.4, 115 * ms}, span{0.8, 1.7, 125 * ms}, func(t *testing.T, n *testkit.Network, p path) span {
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
		return shared(calls, 60, 150, p.rate)
	})
}

// The RFC expects no more here than that the call goes on at its minimum.
func TestRFC8867CompetingWithALongDownload(t *testing.T) {
	rfcRuns(t, 2, func(t *testing.T, n *testkit.Network, p path) {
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
// The RFC asks that nobody starves. The calls yield to each fetch's queue, and seldom regrow before the next.
func TestRFC8867CompetingWithShortDownloads(t *testing.T) {
	rfcCase(t, 2, span{0.56, 1.15, 195 * ms}, span{0.54, 1.25, 200 * ms}, func(t *testing.T, n *testkit.Network, p path) span {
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
		s := shared(calls, 10, end.Seconds(), left)
		for _, download := range downloads {
			download.Wait(5 * time.Second)
		}
		return s
	})
}

func TestRFC8867PauseAndResume(t *testing.T) {
	rfcCase(t, 3.5, span{0.78, 1.4, 120 * ms}, span{0.76, 1.5, 175 * ms}, func(t *testing.T, n *testkit.Network, p path) span {
		calls := []*call{p.call(t, n, rfcVideo), p.call(t, n, rfcVideo), p.call(t, n, rfcVideo)}
		time.Sleep(40 * time.Second)
		calls[2].pause()
		time.Sleep(20 * time.Second)
		calls[2].encode(t)
		paused := shared(calls[:2], 46, 60, p.rate)
		if paused.used < 0.9 {
			t.Errorf("during the pause: %v", paused)
		}
		_, worst := spread([]span{paused, shared(calls, 60, 66, p.rate), shared(calls, 66, 119, p.rate)})
		return worst
	})
}
