package cc_test

import (
	"fmt"
	"math"
	"testing"
	"time"

	"github.com/ecnquic/ecnquic/cc"
	"github.com/ecnquic/ecnquic/ecn"
)

func TestBackoffFactors(t *testing.T) {
	for name, want := range map[string]struct{ slowStart, mark, loss float64 }{
		"reno": {0.5, 0.5, 0.5}, "reno-abe": {0.5, 0.8, 0.5}, "cubic": {0.7, 0.7, 0.7}, "cubic-abe": {0.7, 0.85, 0.7},
	} {
		a, err := cc.ByName(name)
		if err != nil {
			t.Fatal(err)
		}
		h := newHarness(t, cc.Config{Algorithm: a, InitialWindow: 2000})
		h.round(1)
		h.wantWindow(2000 * want.slowStart)
		h.round(1)
		h.wantWindow(2000 * want.slowStart * want.mark)
		h.OnLoss(h.now, h.fill())
		h.wantWindow(2000 * want.slowStart * want.mark * want.loss)
	}
}

func TestCubicCutsToWholePacketsDownToTheHold(t *testing.T) {
	h := newHarness(t, cc.Config{Algorithm: cc.Cubic(), InitialWindow: 9})
	for _, want := range []float64{6, 4, 2, 1} {
		h.round(1)
		h.wantWindow(want)
	}
	h.round(1)
	if limit, _ := h.Limit(h.now); limit != cc.Held {
		t.Errorf("a mark at one packet gave limit %v", limit)
	}
}

func TestCubicFollowsItsCurve(t *testing.T) {
	h := newHarness(t, cc.Config{Algorithm: cc.Cubic(), InitialWindow: 1000})
	h.rtt.Latest, h.rtt.Smoothed = 100*ms, 100*ms
	h.round(1)
	k := math.Cbrt(1000 * (1 - 0.7) / 0.4)
	for second := 1.0; second <= 15; second++ {
		h.rounds(10, 0)
		d := second + 0.1 - k
		if want := 0.4*d*d*d + 1000; math.Abs(h.window()-want) > 1 {
			t.Fatalf("after %v s the window is %.1f, want %.1f", second, h.window(), want)
		}
		// Neither idle nor application-limited time moves the curve.
		h.wait(time.Minute)
		few := h.send(1)
		h.wait(time.Second)
		h.ack(few, 0)
	}
}

func TestCubicKeepsUpWithRenoOnShortPaths(t *testing.T) {
	h := newHarness(t, cc.Config{Algorithm: cc.Cubic(), InitialWindow: 100})
	h.rtt.Latest, h.rtt.Smoothed = ms, ms
	h.round(1)
	h.rounds(40, 0)
	if want := 70 + 40*3*(1-0.7)/(1+0.7); math.Abs(h.window()-want) > 0.5 {
		t.Errorf("the window is %.1f, want %.1f", h.window(), want)
	}
}

func TestCubicYieldsWhenItsShareShrinks(t *testing.T) {
	h := newHarness(t, cc.Config{Algorithm: cc.Cubic(), InitialWindow: 1000})
	h.rtt.Latest, h.rtt.Smoothed = 100*ms, 100*ms
	h.rounds(2, 1)
	const plateau = 700 * (1 + 0.7) / 2
	h.rounds(int(10*math.Cbrt((plateau-700*0.7)/0.4)), 0)
	if math.Abs(h.window()-plateau) > 1 {
		t.Errorf("the plateau is %.1f, want %.1f", h.window(), plateau)
	}
}

// settledPrague returns a flow in congestion avoidance whose alpha has become small.
func settledPrague(t *testing.T) *harness {
	t.Helper()
	h := newHarness(t, cc.Config{Algorithm: cc.Prague(), InitialWindow: 100})
	h.round(1)
	h.rounds(15, 0) // many more, and the boost would take the window to millions of packets
	return h
}

func TestPragueCutsInProportionToTheMarks(t *testing.T) {
	for _, share := range []cc.Packets{0.02, 0.1, 0.5} {
		prague, f := cc.Prague().New(), cc.Feedback{RTT: steadyRTT, Window: 100, ECN: true, ECT: 100, Marks: uint64(100 * share)}
		for range 500 {
			f.Now = f.Now.Add(rtt)
			prague.OnAck(f)
		}
		near(t, "the window", float64(prague.Reduce(f, cc.CauseCE)), float64(100*(1-share/2)))
	}
}

func TestPragueTakesOutTheQueueOnceAWholeWindowIsMarked(t *testing.T) {
	const window = 100
	prague, f := cc.Prague().New(), cc.Feedback{RTT: steadyRTT, Window: window, ECN: true, ECT: window, Marks: 2}
	for range 100 {
		f.Now = f.Now.Add(rtt)
		prague.OnAck(f)
		prague.Reduce(f, cc.CauseCE)
	}
	f.RTT.Latest, f.Marks = rtt*3/2, window
	for range 2 {
		f.Now = f.Now.Add(rtt)
		prague.OnAck(f)
	}
	near(t, "the window", float64(prague.Reduce(f, cc.CauseCE)), window*2.0/3)
}

func TestPragueActsAsIfItsRTTWere25ms(t *testing.T) {
	prague := cc.Prague().New()
	f := cc.Feedback{RTT: cc.RTT{Latest: 5 * ms, Min: 5 * ms, Smoothed: 5 * ms}, Window: 100, Acked: 100, ECN: true, ECT: 100, Marks: 1}
	prague.OnAck(f)
	near(t, "a round's growth", float64(prague.Grow(f)-100), (5.0/25)*(5.0/25))
	for _, c := range []struct {
		at   time.Duration
		want float64
	}{{0, 50}, {24 * ms, 100}, {25 * ms, 50}} {
		f.Now = cc.Time(c.at)
		near(t, "the window at "+c.at.String(), float64(prague.Reduce(f, cc.CauseCE)), c.want)
	}
}

func TestPragueGrowsAsRenoFromALossUntilTheNextMark(t *testing.T) {
	prague := cc.Prague().New()
	f := cc.Feedback{RTT: cc.RTT{Latest: 5 * ms, Min: 5 * ms, Smoothed: 5 * ms}, Window: 100, Acked: 100, ECN: true, ECT: 100, Marks: 1}
	prague.OnAck(f)
	prague.Reduce(f, cc.CauseLoss)
	near(t, "the growth after a loss", float64(prague.Grow(f)-100), 1)
	prague.OnAck(f)
	near(t, "the growth after a mark", float64(prague.Grow(f)-100), (5.0/25)*(5.0/25))
}

// Flows even out their shares only if the step does not shrink with the window.
func TestPragueGrowsASmallWindowByAWholeStep(t *testing.T) {
	for _, c := range []struct{ window, acked, growth cc.Packets }{{100, 100, 1}, {2, 2, 1}, {0.25, 1, 4 * 0.25}} {
		prague := cc.Prague().New()
		f := cc.Feedback{RTT: cc.RTT{Latest: 25 * ms, Min: 25 * ms, Smoothed: 25 * ms}, Window: c.window, Acked: c.acked, ECN: true, ECT: 2, Marks: 1}
		prague.OnAck(f)
		near(t, "the growth", float64(prague.Grow(f)-c.window), float64(c.growth))
	}
}

// Single marks may be chance, and a queue that then stands unmarked is not an L4S queue with room to find.
// After marks in runs, the delay may be on the way back.
func TestPragueSpeedsUpBehindAQueueOnlyAfterRunsOfMarks(t *testing.T) {
	for _, row := range []struct {
		marks      uint64
		afterMarks time.Duration
		growth     float64
	}{{2, 0, 100.0 / 8}, {2, 10 * ms, 1}, {100, 0, 100.0 / 8}, {100, 10 * ms, 100.0 / 8}} {
		prague, f := cc.Prague().New(), cc.Feedback{RTT: steadyRTT, Window: 100, Acked: 100, ECN: true, ECT: 100, Marks: 2}
		feed := func(rounds int, queue time.Duration) {
			f.RTT.Latest = rtt + queue
			for range rounds {
				f.Now = f.Now.Add(rtt)
				prague.OnAck(f)
			}
		}
		feed(10, 0)
		f.Marks = row.marks
		feed(2, 0)
		f.Marks = 0
		feed(40, row.afterMarks)
		near(t, fmt.Sprint("a round's growth for ", row), float64(prague.Grow(f)-f.Window), row.growth)
	}
}

func TestPragueAnswersMarkAndLossWithOneHalving(t *testing.T) {
	h := settledPrague(t)
	before, sent := h.window(), h.fill()
	h.wait(rtt)
	h.ack(sent[:1], 1)
	if h.window() >= before || h.window() < 0.8*before {
		t.Fatalf("a mark took the window from %v to %v", before, h.window())
	}
	h.OnLoss(h.now, sent[1:2])
	h.OnLoss(h.now, sent[2:3])
	h.ack(sent[3:], 1)
	h.wantWindow(before / 2)
}

func TestPragueSlowsBelowOnePacketByPacing(t *testing.T) {
	h := newHarness(t, cc.Config{Algorithm: cc.Prague(), InitialWindow: 2})
	h.rounds(2, 2)
	h.wantWindow(0.5)
	h.send(10) // uses up the burst allowed at the start
	h.OnLoss(h.now, []cc.PacketNumber{3, 4, 5, 6, 7, 8, 9, 10, 11, 12})
	if limit, wake := h.Limit(h.now); limit != cc.Held || wake.Sub(h.now) != 2*rtt {
		t.Errorf("limit %v for %v, want a packet every two round trips", limit, wake.Sub(h.now))
	}
}

func TestPragueFallsBackInAClassicQueueAndReturns(t *testing.T) {
	prague, f := cc.Prague().New(), cc.Feedback{RTT: steadyRTT, Window: 100, ECN: true, ECT: 100}
	for _, c := range []struct {
		queue time.Duration
		marks uint64
		want  cc.Mode
	}{{ms, 5, cc.Scalable}, {10 * ms, 100, cc.Scalable}, {10 * ms, 2, cc.Classic}, {0, 2, cc.Scalable}} {
		f.RTT.Latest, f.Marks = rtt+c.queue, c.marks
		for range 20 {
			f.Now = f.Now.Add(rtt)
			prague.OnAck(f)
		}
		if got := prague.OnAck(f); got != c.want {
			t.Errorf("%d%% marked behind a queue of %v: mode %v, want %v", c.marks, c.queue, got, c.want)
		}
	}
}

func TestPragueDiscountsMarksThatOutlastTheirQueue(t *testing.T) {
	prague, f := cc.Prague().New(), cc.Feedback{RTT: steadyRTT, Window: 100, ECN: true, ECT: 100, Marks: 2}
	var mode cc.Mode
	for round := range 8 {
		f.RTT.Latest = rtt + []time.Duration{5 * ms, 0}[round%2]
		for range 2 { // its first and last ACK
			mode, f.Now = prague.OnAck(f), f.Now.Add(rtt)
		}
	}
	if mode != cc.Classic {
		t.Error("a queue that stands in every second round is taken for L4S")
	}
}

func TestPragueIsRenoWhenValidationFails(t *testing.T) {
	h := settledPrague(t)
	if got := h.CodepointFor(h.now, cc.Data); got != ecn.ECT1 {
		t.Fatalf("sends %v", got)
	}
	sent := h.fill()
	h.report(cc.Ack{Largest: sent[len(sent)-1], Counts: h.counts, Acked: sent})
	h.wantECN(cc.ECNFailed, cc.Bleached)
	h.rtt.Smoothed = ms
	before := h.window()
	h.round(0)
	h.wantWindow(before + math.Floor(before+0.25)/before)
}
