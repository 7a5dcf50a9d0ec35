package cc

// Where bbr departs from the draft. Each function here that changes something has a row in docs/conformance.md.

import (
	"math/rand/v2"
	"time"
)

// departures is the state that the draft does not have.
type departures struct {
	ceiling ceiling
	losses  lossJudge
	probe   probe
	growth  growth

	fallenWindow Packets       // the bound while the path delivers less than the model expects; otherwise 0
	fallenQueue  time.Duration // the longest for which that bound was lowered
	foreignQueue bool          // the queue that stands has outlasted a ProbeRTT

	filledBW      Rate          // at which a probe last filled the path
	restingRTT    time.Duration // the least smoothed RTT since the latest probe; 0 without a sample
	lastState     bbrState      // after the update before
	baseRTTBefore time.Duration // when the latest ProbeRTT began
	rateBefore    Rate          // that the path delivered then
	queuedBefore  bool          // a long queue stood then
	baseConfirmed bool          // that ProbeRTT found nothing lower
}

func (b *bbr) departBeforeModel() {
	b.noteGrowth()
	b.sortLosses()
	if b.rs.Acked == 0 {
		return
	}
	b.trustQueuedSample()
	b.measureRTTOfData()
	b.followRoute()
	b.skipNeedlessProbeRTT()
}

func (b *bbr) departAfterModel() {
	b.endStartupBehindQueue()
	b.followCeiling()
	b.followProbe()
	b.drainWhileCruising()
	b.drainProbeRTTAfterFall()
	b.noteProbeRTT()
	b.judgeQueueByProbeRTT()
	b.lastState = b.state
}

func (b *bbr) departAfterControl(priorCwnd Packets) {
	b.paceStartupAsAWindow()
	b.hastenProbe()
	b.passFilledRateSlowly()
	b.keepUpUnderCeiling()
	b.holdStartupWindow(priorCwnd)
	b.followFall()
	b.followFallBehindOthers()
}

func (b *bbr) departOnRestart() {
	if b.minRTT == never {
		b.paceFirstFlight(b.rs.RTT.Smoothed)
	}
	if b.rs.AppLimited {
		b.extraAckedDelivered = 0 // a pause is no aggregation
		b.judgeLossesAfterPause()
	}
	if b.state == probeBWUp {
		// The draft restarts at the bandwidth. A reply that is over within a round trip would then never probe, and its empty queue would prove nothing.
		b.setPacingRateWithGain(upPacingGain)
	}
	b.hastenProbe()
	b.passFilledRateSlowly()
	b.ceiling.onFlightStarted(&b.rs)
}

// entered and left report a change of state in the update in hand.
func (b *bbr) entered(s bbrState) bool { return b.state == s && b.lastState != s }
func (b *bbr) left(s bbrState) bool    { return b.state != s && b.lastState == s }

// repeatableRandom is seeded with the facts. A probe's wait need only differ between flows, and a run can then be repeated.
// The time is not among them, since its origin differs between programs.
func (b *bbr) repeatableRandom() rand.PCG {
	var random rand.PCG
	random.Seed(uint64(b.rs.RTT.Smoothed), uint64(b.rs.Delivered))
	return random
}

// isLong reports a queue that is worth draining, and more than the hosts or jitter can cause.
func (b *bbr) isLong(queue time.Duration) bool {
	queue -= b.rs.Path.jitter()
	return queue > hostLatency && isLongQueue(queue, b.rs.Path.BaseRTT)
}

// latestQueue is what the newest acknowledged packet has waited.
func (b *bbr) latestQueue() time.Duration { return b.rs.Path.queueIn(b.rs.RTT.Latest) }

// pipeRate is what the path has lately delivered.
func (b *bbr) pipeRate() Rate { return b.rateOf(b.rs.Path.Pipe, b.rs.Path.BaseRTT) }

// rateOf is the rate that sends a flight in each round trip.
func (b *bbr) rateOf(flight Packets, rtt time.Duration) Rate {
	return flight.rate(rtt, b.rs.DatagramSize)
}

func (b *bbr) usesHalfOf(window Packets) bool { return b.peakFlight() >= window/2 }
