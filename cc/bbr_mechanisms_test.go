package cc

import (
	"math"
	"testing"
	"time"
)

// markOnce marks one packet, and returns what was in flight when the mark came back.
func (b *bench) markOnce() Packets {
	marked, cuts := b.next, b.sender.reductions.CE
	b.fate = func(n PacketNumber) outcome { return outcome{mark: n == marked} }
	b.until("cut", func() bool { return b.sender.reductions.CE > cuts })
	return b.rs.InFlight + b.rs.Acked
}

func TestAMarkCutsBBRsFlightInEveryState(t *testing.T) {
	for _, s := range []bbrState{startup, drain, probeBWCruise, probeBWRefill, probeBWUp} {
		b := newBench(t, 5*benchRate, benchRTT)
		b.run(3 * benchRTT)
		b.reach(s)
		before := b.markOnce()
		b.run(benchRTT)
		for end := b.now.Add(benchRTT); b.now < end; b.step() {
			b.want(b.sender.flight() <= 0.7*(before+1)+2, "%s: %v in flight, after %v", s.name(), b.sender.flight(), before)
		}
		b.want(b.state != startup, "still in Startup")
	}
}

func TestBBRRegrowsOnCubicsCurve(t *testing.T) {
	b := newBench(t, 5*benchRate, 100*time.Millisecond)
	b.reach(probeBWCruise)
	b.run(time.Second)
	before := float64(b.markOnce())
	k := math.Cbrt(before * (1 - 0.7) / 0.4)
	for second := 1.0; second <= 6; second++ {
		b.run(time.Second)
		want := Packets(before + 0.4*(second-k)*(second-k)*(second-k))
		b.want(b.sender.flight() <= want+2 && b.window() > want-8, "after %v s: a window of %v, want %v", second, b.window(), want)
	}
}

func TestBBRRegainsItsRateWhenTheCeilingGoesLateInAProbe(t *testing.T) {
	b := newBench(t, 5*benchRate, 100*time.Millisecond)
	b.fate = func(n PacketNumber) outcome { return outcome{mark: n%100 == 0} }
	b.run(20 * time.Second)
	b.until("near the end of a probe", func() bool { return b.state == probeBWUp && b.fullBWCount == 2 })
	b.fate = nil
	b.ceiling.signalledAt = b.now.Add(-quietTime)
	b.run(2500 * time.Millisecond)
	b.wantRate("the rate 10 s after the last mark", b.run(2*time.Second), 5*benchRate, 0.15)
}

func TestBBRsWindowDoesNotLeapWhenTheCeilingGoes(t *testing.T) {
	b := newBench(t, 5*benchRate, 100*time.Millisecond)
	b.reach(probeBWCruise)
	b.run(time.Second)
	b.markOnce()
	b.run(200 * time.Millisecond)
	before := b.window()
	b.ceiling.signalledAt = b.now.Add(-time.Hour)
	b.until("lifted", func() bool { return b.ceiling.window == 0 })
	b.want(b.window() <= before+b.rs.Acked, "a window of %v, after %v", b.window(), before)
}

func TestBBRHoldsAtOnePacket(t *testing.T) {
	b := benchIn(t, probeBWCruise)
	b.fate = markAll
	b.until("held", func() bool { return b.sender.Stats(b.now).Phase == Hold })
	limit, until := b.sender.Limit(b.now)
	b.want(b.window() == 1 && limit == Held && until.Sub(b.now) == minHold, "a window of %v, held for %v", b.window(), until.Sub(b.now))
}

func TestBBRIgnoresALossRateThatNoQueueExplains(t *testing.T) {
	b := benchIn(t, probeBWCruise)
	b.fate = dropEvery(50)
	b.wantRate("the rate at 2% loss", b.run(20*time.Second), benchRate, 0.05)
	b.fate = dropEvery(5)
	b.want(b.run(5*time.Second) < benchRate/2, "it does not give way to 20%% loss")
}

// A loss timer's sample has no acknowledged packet, and so says nothing of what a round trip delivers.
// If any window then passed for a slow one, a policer's drops would excuse themselves.
func TestBBRTakesNoFullFlightForSafeAfterALossTimer(t *testing.T) {
	b := benchIn(t, probeBWCruise)
	b.run(time.Second)
	timer := Sample{Event: TimedOut, Now: b.now, RTT: b.rs.RTT, Path: b.rs.Path, Delivered: b.rs.Delivered, DatagramSize: benchPacket, Window: 2 * b.pipe()}
	timer.InFlight = timer.Window
	for range 2 * lossTolerance {
		timer.Losses = append(timer.Losses, Loss{Size: 1, SentAt: b.now, StartsRange: true})
		b.Update(&timer)
	}
	b.want(b.ceiling.window > 0, "the losses have set no ceiling")
	b.want(b.policer.mayDrop(b.pipe()), "a flight of the whole pipe passes for safe")
}
