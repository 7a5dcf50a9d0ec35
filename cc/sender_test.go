package cc_test

import (
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/ecnquic/ecnquic/cc"
	"github.com/ecnquic/ecnquic/ecn"
)

func TestSlowStartDoublesThenRenoAddsOne(t *testing.T) {
	h := newHarness(t, cc.Config{})
	h.rounds(2, 0)
	h.wantWindow(10 * 2 * 2)
	h.round(1)
	h.round(0)
	h.wantWindow(40/2 + 1)
}

func TestOncePerWindow(t *testing.T) {
	forEach(t, func(t *testing.T, h *harness) {
		sent := h.fill()
		h.wait(rtt)
		h.ack(sent[:1], 1)
		h.ack(sent[1:3], 2)
		h.ack(sent[6:], 1, sent[3:6]...)
		if got := h.window(); got < 5 || got > 7 {
			t.Errorf("the window is %v after one window of marks and losses, want one cut from 10", got)
		}
		before := h.window()
		h.round(1)
		if h.window() >= before {
			t.Error("a mark in the next window was ignored")
		}
	})
}

func TestEchoEarnsNoGrowthEvenWithoutReduction(t *testing.T) {
	h := newHarness(t, cc.Config{})
	old := h.fill()
	h.ack(old[:1], 1)
	control := h.sendAs(ecn.NotECT)
	h.ack([]cc.PacketNumber{old[1], control}, 1)
	h.wantWindow(10.0 / 2)
}

func TestLostAckLosesNoMark(t *testing.T) {
	h := newHarness(t, cc.Config{})
	sent := h.fill()
	h.counts.CE++ // the ACK of sent[0] said so, and was lost
	h.counts.ECT0 += 9
	h.report(cc.Ack{Largest: sent[9], Counts: h.counts, Acked: sent})
	h.wantWindow(10.0 / 2)
}

func TestNoGrowthWhileApplicationLimited(t *testing.T) {
	forEachWindow(t, func(_ *testing.T, h *harness) {
		for range 2 { // in slow start, then in congestion avoidance
			before := h.window()
			for range 100 {
				sent := h.send(2)
				h.wait(rtt)
				h.ack(sent, 0)
			}
			h.wantWindow(before)
			h.round(1)
		}
	})
}

func TestIdleTimeEarnsNothing(t *testing.T) {
	forEachWindow(t, func(t *testing.T, h *harness) {
		h.rounds(3, 0)
		h.round(1)
		h.round(0)
		before := h.window()
		h.wait(time.Hour)
		h.round(0)
		if growth := h.window() - before; growth <= 0 || growth > 1.5 {
			t.Errorf("the window grew by %v in the round after an idle hour", growth)
		}
	})
}

func TestRecoveryFromTheMinimumWindow(t *testing.T) {
	forEach(t, func(t *testing.T, h *harness) {
		for h.stats().Holds == 0 && h.window() > 0.25 {
			h.round(math.MaxInt)
		}
		if scalable := h.stats().Controller == "prague"; h.window() > 1 || (h.stats().Phase == cc.Hold) == scalable {
			t.Fatalf("held at %+v", h.stats())
		}
		h.rounds(30, 0)
		if h.window() < 10 {
			t.Errorf("the window is %v after 30 clean round trips", h.window())
		}
	})
}

func TestHoldFollowsTheRTOAndIsCapped(t *testing.T) {
	for name, c := range map[string]struct {
		rtt  cc.RTT
		idle time.Duration
		want []time.Duration
	}{
		"long path":    {cc.RTT{Smoothed: 300 * ms, Variation: 50 * ms}, 0, []time.Duration{(300 + 4*50) * ms, 1000 * ms}},
		"idle timeout": {steadyRTT, 1500 * ms, []time.Duration{200 * ms, 400 * ms, 1500 * ms / 3, 1500 * ms / 3}},
		"one minute":   {cc.RTT{Smoothed: 20*time.Second - ms}, 0, []time.Duration{20 * time.Second, 40 * time.Second, time.Minute}},
	} {
		h := newHarness(t, cc.Config{InitialWindow: 1})
		h.rtt = c.rtt
		h.SetIdleTimeout(c.idle)
		for _, want := range c.want {
			h.round(1)
			if limit, until := h.Limit(h.now); limit != cc.Held || until.Sub(h.now) != want {
				t.Errorf("%s: limit %v for %v, want a hold of %v", name, limit, until.Sub(h.now), want)
			}
		}
	}
}

func TestSpuriousLossIsUndoneButAMarkNever(t *testing.T) {
	for marks, want := range []float64{10, 10.0 / 2} {
		h := newHarness(t, cc.Config{})
		sent := h.fill()
		h.OnLoss(h.now, sent[:2])
		h.ack(sent[2:], marks)
		h.counts.ECT0 += 2
		h.report(cc.Ack{Largest: sent[9], Counts: h.counts, Spurious: sent[:1]})
		h.wantWindow(10.0 / 2) // one loss still stands
		h.report(cc.Ack{Largest: sent[9], Counts: h.counts, Spurious: sent[1:2]})
		h.wantWindow(want)
		if lost := h.stats().Lost; lost != 0 {
			t.Errorf("%d packets are still counted lost", lost)
		}
	}
}

func TestAnAckBetweenLossesIsNoPersistentCongestion(t *testing.T) {
	h := newHarness(t, cc.Config{})
	early := h.send(2)
	h.wait(time.Second)
	late := h.send(2)
	h.ack([]cc.PacketNumber{early[1], late[1]}, 0, early[0], late[0])
	h.wantWindow(10.0 / 2)
}

func TestDiscardedPacketLeavesTheFlightAndSignalsNothing(t *testing.T) {
	h := newHarness(t, cc.Config{})
	sent := h.fill()
	h.Discard(h.now, sent[0])
	h.OnLoss(h.now, sent[:1])
	if stats := h.stats(); stats.InFlight != 9*mss || stats.Lost != 0 || stats.Window != 10*mss {
		t.Errorf("%+v", stats)
	}
}

func TestHyStartEndsSlowStartOnlyIfTheRTTStaysUp(t *testing.T) {
	for lasting, want := range map[bool]cc.Phase{true: cc.CongestionAvoidance, false: cc.SlowStart} {
		h := newHarness(t, cc.Config{InitialWindow: 16})
		var windows []float64
		for round := range 7 {
			h.rtt.Latest = rtt
			if round == 1 || round > 1 && lasting {
				h.rtt.Latest += rtt / 8
			}
			for sent := range slices.Chunk(h.fill(), 1) {
				h.ack(sent, 0)
			}
			windows = append(windows, h.window())
		}
		// The eighth sample shows the rise; from then on growth is a quarter.
		near(t, "the window after the RTT rose", windows[1], 32+7+(32-7)/4.0)
		if got := h.stats().Phase; got != want {
			t.Errorf("lasting %v: %s with windows %v", lasting, got, windows)
		}
	}
}

func TestPacingSpreadsTheWindow(t *testing.T) {
	h := newHarness(t, cc.Config{InitialWindow: 200})
	h.round(1)
	start, burst := h.now, 0
	for limit, wake := h.Limit(h.now); limit != cc.WindowLimited; limit, wake = h.Limit(h.now) {
		if h.now = wake; limit == cc.NoLimit {
			h.send(1)
			if h.now == start {
				burst++
			}
		}
	}
	const afterBurst = (100 - 10) / (1.25 * 100) * float64(rtt)
	if spread := h.now.Sub(start); burst != 10 || math.Abs(float64(spread)-afterBurst) > float64(ms) {
		t.Errorf("a burst of %d, then %v for the rest; want 10 and %v", burst, spread, time.Duration(afterBurst))
	}
}

func TestPacedSenderGrows(t *testing.T) {
	for _, a := range cc.Algorithms() {
		s := newScripted(t, cc.Config{Algorithm: a, InitialWindow: 100}, at(mark, 1)).runTo(200)
		before := s.Window()
		if after := s.runTo(1500).Window(); after < before+8*mss {
			t.Errorf("%s: the window went from %d to %d", a.Name, before, after)
		}
	}
}

func TestMigrationStartsAfresh(t *testing.T) {
	forEach(t, func(_ *testing.T, h *harness) {
		h.rounds(3, 1)
		old := h.fill()
		h.OnMigration(mss)
		h.counts.CE += uint64(len(old))
		h.round(0)
		h.wantWindow(10 * 2)
		h.wantECN(cc.ECNTesting, "")
		h.round(0)
		h.wantECN(cc.ECNCapable, "")
	})
}

// reckless answers every question with the same number.
type reckless struct {
	answer cc.Packets
	marks  *uint64
}

func (r reckless) OnAck(f cc.Feedback) cc.Mode             { *r.marks += f.Marks; return cc.Classic }
func (r reckless) Grow(cc.Feedback) cc.Packets             { return r.answer }
func (r reckless) Reduce(cc.Feedback, cc.Cause) cc.Packets { return r.answer }
func (reckless) Undo()                                     {}

func TestOwnControllerIsToldTheMarksAndKeptInBounds(t *testing.T) {
	for answer, want := range map[cc.Packets]float64{-5: 1, cc.Packets(math.NaN()): 1, 7: 7, cc.Packets(math.Inf(1)): 10} {
		var marks uint64
		h := newHarness(t, cc.Config{Algorithm: cc.Algorithm{
			Codepoint: ecn.ECT0, New: func() cc.Controller { return reckless{answer, &marks} },
		}})
		sent := h.fill()
		h.ack(sent[:5], 3)
		h.ack(sent[5:], 2)
		h.wantWindow(want)
		if marks != 3+2 {
			t.Errorf("told of %d marks", marks)
		}
	}
}

func TestBadConfigNamesTheCause(t *testing.T) {
	for want, config := range map[string]cc.Config{
		"New function":   {Algorithm: cc.Algorithm{Name: "mine"}},
		"codepoint CE":   {Algorithm: cc.Algorithm{New: cc.Reno().New, Codepoint: ecn.CE}},
		"datagram size":  {MaxDatagramSize: -1},
		"initial window": {InitialWindow: 0.5},
	} {
		if _, err := cc.NewSender(config); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an error about the %s", err, want)
		}
	}
	if _, err := cc.ByName("vegas"); err == nil || !strings.Contains(err.Error(), "reno, cubic, prague") {
		t.Errorf("got %v, want the list of controllers", err)
	}
}

// steadyFlow returns a function that sends two packets and takes one ACK, with 100 in flight and one ACK in 50 marked.
func steadyFlow(tb testing.TB, a cc.Algorithm) func() {
	s, err := cc.NewSender(cc.Config{Algorithm: a})
	if err != nil {
		tb.Fatal(err)
	}
	var now cc.Time
	var next cc.PacketNumber
	ack := cc.Ack{RTT: steadyRTT, Acked: make([]cc.PacketNumber, 2)}
	return func() {
		now = now.Add(rtt / 50)
		for range 2 {
			s.Limit(now)
			s.OnSent(now, cc.Packet{Number: next, Size: mss, Codepoint: s.CodepointFor(now, cc.Data)})
			next++
		}
		if next <= 100 {
			return
		}
		ack.Acked[0], ack.Acked[1], ack.Largest = next-102, next-101, next-101
		ack.Counts.Add(a.Codepoint)
		if next%100 == 0 {
			ack.Counts.Add(ecn.CE)
		} else {
			ack.Counts.Add(a.Codepoint)
		}
		s.OnAck(now, &ack)
	}
}

func TestNoAllocationPerPacket(t *testing.T) {
	for _, a := range cc.Algorithms() {
		if n := testing.AllocsPerRun(2000, steadyFlow(t, a)); n != 0 {
			t.Errorf("%s: %v allocations per ACK", a.Name, n)
		}
	}
}

// BenchmarkAck is one ACK and the two packets that it covers.
func BenchmarkAck(b *testing.B) {
	for _, a := range []cc.Algorithm{cc.Reno(), cc.Cubic(), cc.Prague(), cc.BBR()} {
		b.Run(a.Name, func(b *testing.B) {
			step := steadyFlow(b, a)
			b.ReportAllocs()
			for b.Loop() {
				step()
			}
		})
	}
}

func TestAMarkOnWhatWasSentInAHoldStartsNoOther(t *testing.T) {
	h := newHarness(t, cc.Config{InitialWindow: 1})
	h.round(1)
	_, until := h.Limit(h.now)
	h.ack(h.send(1), 1) // a keep-alive's probe
	if limit, _ := h.Limit(until); limit != cc.NoLimit || h.stats().Holds != 1 {
		t.Errorf("limit %v after %d holds, want the data to have its turn", limit, h.stats().Holds)
	}
}
