package cc

// The draft's "BBR Example Test Cases", in its order.

import (
	"testing"
	"time"
)

const (
	benchRate Rate = 10e6
	benchRTT       = 40 * time.Millisecond
)

func benchIn(t *testing.T, s bbrState) *bench {
	t.Helper()
	b := newBench(t, benchRate, benchRTT)
	b.reach(s)
	return b
}

func draftBenchIn(t *testing.T, s bbrState) *bench {
	t.Helper()
	b := newDraftBench(t, benchRate, benchRTT)
	b.reach(s)
	return b
}

func TestDraftExitingStartupOnBandwidthPlateau(t *testing.T) {
	b := draftBenchIn(t, startup)
	b.leave(drain)
	b.want(b.fullBWNow && b.fullBWReached, "the pipe is not known to be full")
	b.wantRate("max_bw", b.maxBW(), benchRate, 0.02)

	b = newBench(t, benchRate, 5*time.Millisecond)
	b.leave(drain)
	b.want(b.fullBWCount == 3, "after %d rounds without growth", b.fullBWCount)
}

func TestStartupEndsSoonerBehindItsOwnQueue(t *testing.T) {
	b := benchIn(t, drain)
	b.want(b.fullBWCount == 1, "after %d rounds without growth", b.fullBWCount)
	b.wantRate("max_bw", b.maxBW(), benchRate, 0.02)
}

func TestDraftExitingStartupOnLossWhenApplicationLimited(t *testing.T) {
	b := newBench(t, 100e6, benchRTT)
	b.offered = 15e6
	b.run(time.Second)
	b.fate = dropEvery(5)
	b.until("out of Startup", func() bool { return b.state != startup })
	b.want(b.fullBWReached && b.rs.AppLimited && b.inflightLongterm != unlimited, "%+v", b.bbrMachine)
}

func TestDraftExitingDrainBasedOnInflight(t *testing.T) {
	b := benchIn(t, drain)
	b.wantRate("the pace", b.pacingRate, 0.5*0.99*benchRate, 0.02)
	b.until("out of Drain", func() bool { return b.state != drain })
	b.want(b.state.isProbeBW() && b.rs.InFlight <= b.inflight(b.bw()) && b.rs.InFlight > b.pipe()-2, "in %s with %v in flight", b.state.name(), b.rs.InFlight)
}

func TestDraftExitingDrainBasedOnTime(t *testing.T) {
	b := draftBenchIn(t, drain)
	b.rate *= 0.4 // the draft's 0.9 is more than Drain's own pace, and drains
	b.leave(probeBWDown)
	b.want(b.roundCount == b.drainStartRound+3+1 && b.rs.InFlight > b.inflight(b.bw()), "after %d rounds", b.roundCount-b.drainStartRound)
}

func TestDraftExitingProbeUpOnBandwidthPlateau(t *testing.T) {
	b := draftBenchIn(t, probeBWUp)
	b.wantRate("the pace", b.pacingRate, 1.25*0.99*benchRate, 0.02)
	b.leave(probeBWDown)
	b.want(b.fullBWNow && b.fullBWCount == 3, "after %d rounds without growth", b.fullBWCount)
}

func TestDraftExitingProbeUpOnLossWhenApplicationLimited(t *testing.T) {
	b := benchIn(t, probeBWUp)
	b.offered = benchRate / 2
	b.run(5 * benchRTT)
	b.fate = dropEvery(5)
	b.until("out of the probe", func() bool { return b.state != probeBWUp })
	b.want(b.reach(probeBWCruise) < benchRTT/4, "so small a flight should pass through DOWN at once")
	// As in the draft's pseudocode, a flight that the application chose sets no bound.
	b.want(b.prevProbeTooHigh && b.inflightLongterm == unlimited, "%+v", b.bbrLoss)
}

func TestDraftNeverExitingWhenApplicationLimitedWithNoLoss(t *testing.T) {
	for _, s := range []bbrState{startup, probeBWUp} {
		b := benchIn(t, s)
		b.offered = benchRate / 4
		for end := b.now.Add(30 * time.Second); b.now < end; b.step() {
			b.want(b.state == s && b.cwnd < 3*b.pipe(), "in %s with a window of %v", b.state.name(), b.cwnd)
		}
	}
}

func TestDraftExitingProbeDownOnInflight(t *testing.T) {
	b := benchIn(t, probeBWUp)
	b.leave(probeBWDown)
	b.wantRate("the pace", b.pacingRate, 0.9*0.99*benchRate, 0.02)
	b.leave(probeBWCruise)
	b.want(b.rs.InFlight <= b.inflight(b.maxBW()), "with %v in flight", b.rs.InFlight)
}

func TestDraftExitingProbeDownAfterMaxTime(t *testing.T) {
	b := newBench(t, benchRate, 100*time.Millisecond)
	b.reach(probeBWUp)
	b.leave(probeBWDown)
	b.rate, b.probeRTTMinStamp = 0.89*benchRate, b.now
	took := b.leave(probeBWRefill)
	b.want(took >= 2*time.Second && took <= 3*time.Second+tick, "after %v", took)
}

func TestDraftEnteringAndExitingProbeRTT(t *testing.T) {
	b := draftBenchIn(t, probeRTT)
	b.leave(probeBWCruise)
	b.run(10 * benchRTT)
	b.rtt += 5 * time.Millisecond
	took := 10*benchRTT + b.reach(probeRTT)
	b.want((took-probeRTTInterval).Abs() < 3*benchRTT && b.cwnd <= b.pipe()/2, "after %v, with a window of %v", took, b.cwnd)
	took = b.leave(probeBWCruise)
	b.want(took >= probeRTTDuration && took < probeRTTDuration+2*benchRTT, "it lasted %v", took)
	b.wantRate("the rate afterwards", b.run(time.Second), benchRate, 0.08)
}

func TestNoProbeRTTWhileTheQueueIsSeenEmpty(t *testing.T) {
	b := benchIn(t, probeBWCruise)
	for end := b.now.Add(4 * probeRTTInterval); b.now < end; b.step() {
		b.want(b.state != probeRTT, "at %v", time.Duration(b.now))
	}
}

func TestDraftSkippingProbeRTTDueToApplicationLimitedSending(t *testing.T) {
	b := benchIn(t, probeBWCruise)
	b.offered, b.rtt = -1, b.rtt+5*time.Millisecond
	b.run(probeRTTInterval + time.Second)
	b.offered = 0
	b.until("restarted", func() bool { return b.idleRestart })
	for end := b.now.Add(time.Second); b.now < end; b.step() {
		b.want(b.state != probeRTT, "it did not")
	}
}

func TestDraftAchievingExpectedStartupBandwidthWithAggregation(t *testing.T) {
	b := newBench(t, benchRate, benchRTT)
	b.aggregate = 30 * time.Millisecond
	b.until("full", func() bool { return b.fullBWReached })
	b.want(b.extraAcked() > 0 && b.cwnd > 2*b.pipe() && b.maxBW() >= 0.98*benchRate, "a window of %v at %.0f bit/s", b.cwnd, b.maxBW())
}

func TestDraftAchievingExpectedCruiseBandwidthWithAggregation(t *testing.T) {
	b := newBench(t, benchRate, benchRTT)
	b.aggregate = 2 * benchRTT
	b.reach(probeBWCruise)
	b.run(3 * time.Second)
	b.want(b.extraAcked() > b.pipe(), "extra_acked is %v", b.extraAcked())
	b.wantRate("the rate", b.run(10*time.Second), benchRate, 0.1)
}

func TestDraftCorrectlyManagingSubPacketBDPs(t *testing.T) {
	b := newBench(t, 64e3, time.Millisecond)
	b.reach(probeBWCruise)
	b.wantRate("the pace", b.pacingRate, b.rate, 0.02)
	b.want(b.cwnd >= minPipeCwnd, "the window is %v", b.cwnd)
	b.wantRate("the rate", b.run(30*time.Second), b.rate, 0.05)
}

func TestDraftIncreasingBandwidth10x(t *testing.T) {
	b := newDraftBench(t, benchRate, benchRTT)
	b.buffer = int(b.pipe() / 4)
	b.until("bounded", func() bool { return b.inflightLongterm != unlimited })
	b.rate *= 10
	b.reach(probeBWUp)
	first := b.roundCount
	b.until("at the new rate", func() bool { return b.maxBW() > 0.98*b.rate })
	b.want(b.roundCount-first <= 30, "after %d rounds", b.roundCount-first)
}

func TestDraftDecreasingBandwidth10x(t *testing.T) {
	b := newDraftBench(t, 10*benchRate, benchRTT)
	b.reach(probeBWCruise)
	b.rate = benchRate
	b.fate = b.dropBeyond(benchRate, b.pipe())
	took := b.until("slowed", func() bool { return b.bwShortterm < 1.1*benchRate })
	b.want(took < 20*benchRTT, "after %v", took)
	took = b.until("forgetting", func() bool { return b.maxBW() < 1.02*benchRate })
	b.want(took < 2*(3*time.Second+10*benchRTT), "after %v", took)
}

func TestDraftHandlingTokenBucketPolicers(t *testing.T) {
	b := newBench(t, 10*benchRate, benchRTT)
	b.fate = b.dropBeyond(benchRate, 80)
	b.until("adapting", func() bool { return b.bwShortterm != unlimitedRate && b.inflightShortterm != unlimited })
	b.run(5 * time.Second)
	sent, dropped := b.next, b.dropped
	b.wantRate("the rate", b.run(20*time.Second), benchRate, 0.05)
	b.want(20*(b.dropped-dropped) < int(b.next-sent), "%d of %d dropped", b.dropped-dropped, b.next-sent)
}

func TestDraftHandlingSpuriousFastRecovery(t *testing.T) {
	b := draftBenchIn(t, probeBWUp)
	first := b.next
	b.fate = func(n PacketNumber) outcome {
		if n < first+8 {
			return outcome{delay: benchRTT / 2}
		}
		return outcome{}
	}
	b.leave(probeBWDown)
	b.want(b.inflightLongterm != unlimited, "the losses set no bound")
	b.reach(probeBWRefill)
	b.want(b.inflightLongterm == unlimited && b.sender.reductions.Undone == 1, "%+v", b.sender.reductions)
	b.leave(probeBWUp)
}

func TestDraftHandlingSpuriousRTORecovery(t *testing.T) {
	b := benchIn(t, probeBWCruise)
	until := b.now.Add(time.Second)
	b.fate = func(PacketNumber) outcome {
		if b.now < until {
			return outcome{delay: until.Sub(b.now) + 2*time.Second}
		}
		return outcome{}
	}
	b.until("timed out", func() bool { return b.sender.reductions.Persistent > 0 })
	b.want(b.cwnd <= b.rs.InFlight+1, "the window is %v", b.cwnd)
	b.until("undone", func() bool { return b.rs.Undo })
	b.want(b.bwShortterm == unlimitedRate && b.inflightShortterm == unlimited && b.cwnd > b.pipe(), "a window of %v, %+v", b.cwnd, b.bbrLoss)
}

func TestDraftEnteringAndExitingProbeRTTDuringStartup(t *testing.T) {
	b := newDraftBench(t, 10e9, time.Second)
	b.run(2 * time.Second)
	b.rtt += 200 * time.Millisecond
	b.leave(probeRTT)
	b.leave(startup)
}

func TestDraftHandlingLossDuringProbeUpAfterInflightLongtermIsSet(t *testing.T) {
	b := benchIn(t, probeBWCruise)
	b.inflightLongterm = 3 * b.pipe()
	b.reach(probeBWUp)
	b.fate = dropEvery(3)
	b.leave(probeBWDown)
	b.want(b.inflightLongterm >= bbrBeta*b.pipe() && b.inflightLongterm < 1.3*b.pipe(), "the bound is %v", b.inflightLongterm)
}

func TestDraftHandlingApplicationLimitedSendingDuringProbeRefill(t *testing.T) {
	b := benchIn(t, probeBWRefill)
	before := b.maxBW()
	b.offered = benchRate / 10
	b.leave(probeBWUp)
	b.run(10 * time.Second)
	b.want(b.maxBW() >= before, "max_bw fell from %.0f to %.0f", before, b.maxBW())
}
