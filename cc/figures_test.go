package cc_test

// One test for each figure of Floyd and Fall, "ECN Implementations in the NS
// Simulator" (1998), with the behaviour of SACK TCP in ns-2.35. Each starts as
// those do, from a window of two packets. In slow start, packets 31 to 62 are one window.

import (
	"slices"
	"testing"
	"time"

	"github.com/ecnquic/ecnquic/cc"
)

// RFC 9002, section 6.2.1: an RTT that never varies counts for a millisecond of variation.
const probeTimeout = rtt + ms + 25*ms

func figure(t *testing.T, scripts ...script) *scripted {
	t.Helper()
	return newScripted(t, cc.Config{InitialWindow: 2}, scripts...)
}

// blackout drops all that is sent in the second after the given packet, probes too.
func (s *scripted) blackout(first cc.PacketNumber) *scripted {
	var start cc.Time
	s.scripts = append(s.scripts, func(n cc.PacketNumber) action {
		if n == first {
			start = s.now()
		}
		if n >= first && s.now().Sub(start) < time.Second {
			return drop
		}
		return pass
	})
	return s
}

func TestFigure01EachEchoedMarkHalvesTheWindow(t *testing.T) {
	s := figure(t, at(mark, 40, 120, 200)).runTo(300)
	s.wantChanges("ce", "ce", "ce")
	if stats := s.Stats(s.now()); stats.CEMarks != 3 || stats.Lost != 0 {
		t.Errorf("%d marks and %d losses, want 3 and 0", stats.CEMarks, stats.Lost)
	}
}

func TestFigure02MarksInSeparateWindowsEachCount(t *testing.T) {
	s := figure(t, at(mark, 40))
	s.runTo(41)
	// The first packet after a reduction is the one that TCP flags CWR.
	s.scripts = append(s.scripts, at(mark, s.last()+1))
	s.runTo(200).wantChanges("ce", "ce")
}

func TestFigure03TwoMarksInOneWindowAreOneEvent(t *testing.T) {
	one, two := figure(t, at(mark, 40, 200)).runTo(300), figure(t, at(mark, 40, 41, 200)).runTo(300)
	if !slices.Equal(two.wantChanges("ce", "ce"), one.changes) {
		t.Errorf("two marks gave %+v, one gave %+v", two.changes, one.changes)
	}
}

func TestFigure04MarkThenDropAreOneEvent(t *testing.T) {
	figure(t, at(mark, 40), at(drop, 46)).runTo(200).wantChanges("ce")
}

func TestFigure05DropThenMarkAreOneEvent(t *testing.T) {
	// The echo overtakes the detection of the loss.
	figure(t, at(drop, 40), at(mark, 42)).runTo(200).wantChanges("ce")
}

func TestFigure06MarkDuringRecoveryIsTheSameEvent(t *testing.T) {
	figure(t, at(drop, 40), at(mark, 60)).runTo(200).wantChanges("loss")
}

func TestFigure07OneDropCostsWhatOneMarkDoes(t *testing.T) {
	dropped := figure(t, at(drop, 40)).runTo(200).wantChanges("loss")[0]
	marked := figure(t, at(mark, 40)).runTo(200).wantChanges("ce")[0]
	near(t, "the share kept after a drop", dropped.after/dropped.before, marked.after/marked.before)
}

func TestFigure08BurstOfDropsIsOneEvent(t *testing.T) {
	s := figure(t, span(drop, 40, 54)).runTo(200)
	s.wantChanges("loss")
	if lost := s.Stats(s.now()).Lost; lost != 15 {
		t.Errorf("%d losses, want 15", lost)
	}
}

func TestFigure09MarkThenBurstOfDropsIsOneEvent(t *testing.T) {
	figure(t, at(mark, 39), span(drop, 40, 54)).runTo(200).wantChanges("ce")
}

func TestFigure10LostWindowTimesOutAndHalvesTheThreshold(t *testing.T) {
	timeout := figure(t).blackout(40).runTo(200).wantChanges("timeout")[0]
	near(t, "the threshold", timeout.threshold, timeout.before/2)
}

func TestFigure11MarkBeforeTimeoutCutsTheThresholdOnce(t *testing.T) {
	changes := figure(t, at(mark, 39)).blackout(40).runTo(200).wantChanges("ce", "timeout")
	near(t, "the threshold after the timeout", changes[1].threshold, changes[0].threshold)
}

func TestFigure12MarkAmongTheDropsCutsTheThresholdOnce(t *testing.T) {
	changes := figure(t, span(drop, 40, 48), at(mark, 49)).blackout(50).runTo(200).wantChanges("ce", "timeout")
	near(t, "the threshold after the timeout", changes[1].threshold, changes[0].threshold)
}

func TestFigure13MarkedRetransmissionIsNewCongestion(t *testing.T) {
	fast := figure(t, at(drop, 40))
	fast.scripts = append(fast.scripts, func(n cc.PacketNumber) action { return at(mark, fast.afterLoss)(n) })
	fast.runTo(200).wantChanges("loss", "ce")

	timedOut := figure(t).blackout(40).runTo(41)
	timedOut.scripts = append(timedOut.scripts, at(mark, timedOut.afterLoss+6))
	timedOut.runTo(200).wantChanges("timeout", "ce")
}

func TestFigure14DropsAtOnePacketLeaveBackoffToTheTimer(t *testing.T) {
	s := figure(t, span(drop, 3, 16))
	start := s.now()
	s.runTo(17).wantChanges("timeout")
	// Packets 3 to 6 fill the window. Each later pair are the probes of a timeout, twice as late as the pair before.
	if elapsed, want := s.now().Sub(start), (1+2+4+8+16+32)*probeTimeout; s.holds() != nil || elapsed < want {
		t.Errorf("recovered after %v with holds %v, want %v and none", elapsed, s.holds(), want)
	}
}

func TestFigure15MarksAtOnePacketDoubleTheHold(t *testing.T) {
	s := figure(t, span(mark, 1, 6), span(mark, 8, 11)).runTo(40)
	want := []time.Duration{200 * ms, 400 * ms, 800 * ms, 1600 * ms, 200 * ms, 400 * ms}
	if !slices.Equal(s.holds(), want) {
		t.Errorf("holds %v, want %v", s.holds(), want)
	}
}

func TestFigure16EarlyDropsCostATimeout(t *testing.T) {
	s := figure(t, at(drop, 1, 2))
	start := s.now()
	s.runTo(3).wantChanges("loss")
	if elapsed, want := s.now().Sub(start), probeTimeout+rtt; elapsed != want {
		t.Errorf("the first ACK came after %v, want a probe timeout and a round trip, %v", elapsed, want)
	}
}

func TestFigure17EarlyMarkCostsNoTimeout(t *testing.T) {
	s := figure(t, at(mark, 1, 3))
	s.runTo(3).wantChanges("ce")
	if _, elapsed := s.conn.LastSent(); elapsed != rtt {
		t.Errorf("the third packet left after %v, want one round trip", elapsed)
	}
	near(t, "the hold in ms", s.runTo(10).wantChanges("ce", "hold")[1].hold.Seconds()*1000, 200)
}
