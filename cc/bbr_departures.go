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

	fallenWindow Packets // the bound while the path delivers less than the model expects; otherwise 0
	foreignQueue bool    // the queue that stands has outlasted a ProbeRTT

	filledBW      Rate          // at which a probe last filled the path
	lastState     bbrState      // after the update before
	baseRTTBefore time.Duration // when the latest ProbeRTT began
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
	b.noteProbeRTT()
	b.forgetLostBandwidth()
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
	b.drainToBaseRTT()
}

func (b *bbr) departOnRestart() {
	if b.minRTT == never {
		b.paceFirstFlight(b.rs.RTT.Smoothed)
	}
	if b.rs.AppLimited {
		b.extraAckedDelivered = 0 // a pause is no aggregation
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

// minRTTWithHosts stands in for the draft's offload budget.
func (b *bbr) minRTTWithHosts() time.Duration { return max(b.minRTT, hostLatency) }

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

func (b *bbr) windowInUse() bool { return b.peakFlight() >= b.cwnd/2 }

// A growth is the latest time that the bandwidth rose as it does in Startup.
type growth struct {
	bw         Rate
	lossy      bool // since then
	lossyRound int  // the first
}

func (b *bbr) noteGrowth() {
	g := &b.growth
	if b.maxBW() > fullBWGrowth*g.bw {
		*g = growth{bw: b.maxBW()}
	}
	if len(b.rs.Losses) > 0 && !g.lossy {
		g.lossy = true
		g.lossyRound = b.roundCount
	}
}

// stillGrows reports a Startup that has yet to fill the path. The draft's own count stands still while the application
// or flow control limits the flow, and would say so for ever. So the rate must also grow after each flight with losses.
func (b *bbr) stillGrows() bool {
	stalled := b.growth.lossy && b.roundCount > b.growth.lossyRound+1
	return b.state == startup && b.fullBWCount == 0 && !stalled
}

// trustQueuedSample takes a sample for the path's own rate if the flow keeps a queue, whatever else limited it.
// Otherwise a flow that flow control limits behind its own queue would never find the pipe full.
func (b *bbr) trustQueuedSample() {
	if b.rs.Path.Queue > 0 && b.windowInUse() {
		b.rs.AppLimited = false
	}
}

// measureRTTOfData starts the clocks of the least RTT at the first ACK of data.
// The handshake's RTT is of small packets, or of a peer at work.
func (b *bbr) measureRTTOfData() {
	if b.minRTT == never {
		b.minRTTStamp = b.rs.Now
		b.probeRTTMinStamp = b.rs.Now
		b.extraAckedIntervalStart = b.rs.Now
		b.paceFirstFlight(min(b.rs.RoundTrip, b.rs.RTT.Smoothed))
	}
}

// followRoute raises the least RTT as soon as the route is known to have grown. The draft waits ten seconds, on part of the rate.
func (b *bbr) followRoute() {
	base := b.rs.Path.BaseRTT
	if b.minRTT < base {
		b.minRTT = base
		b.minRTTStamp = b.rs.Now
		b.probeRTTMinDelay = base
	}
}

// skipNeedlessProbeRTT lets a packet that met no queue stand in for a ProbeRTT. A flow that has come to a full
// queue takes that for the base RTT, so one that fills the path trusts the base only once a ProbeRTT has confirmed it.
func (b *bbr) skipNeedlessProbeRTT() {
	trusted := b.baseConfirmed || b.rs.AppLimited
	seesBase := trusted && b.latestQueue() == 0 && b.state != probeRTT && !b.losses.needsSlack()
	// On a long path a ProbeRTT would come before Startup's end, and start it over. Drain follows that end anyway.
	drainFollows := b.state == startup && (b.stillGrows() || !b.losses.needsSlack())
	if seesBase || drainFollows {
		b.probeRTTMinStamp = b.rs.Now
	}
}

func (b *bbr) noteProbeRTT() {
	path := &b.rs.Path
	switch {
	case b.entered(probeRTT):
		b.baseRTTBefore = path.BaseRTT
		b.losses.expectSlack(b.probeRTTCwnd(), b.rsDelivered())
	case b.state == probeRTT:
		b.baseConfirmed = path.queueIn(b.baseRTTBefore) == 0
	}
}

// paceFirstFlight paces as a window in slow start does. The draft's higher gain would overflow short buffers.
func (b *bbr) paceFirstFlight(rtt time.Duration) {
	if rtt > 0 {
		b.pacingRate = b.slowStartPace(b.initialCwnd, rtt)
	}
}

// paceStartupAsAWindow keeps that pace up. The first samples of the rate lag the window, and would hold it back.
func (b *bbr) paceStartupAsAWindow() {
	if b.state == startup && b.rs.Acked > 0 {
		b.pacingRate = max(b.pacingRate, b.slowStartPace(b.cwnd, max(b.rs.RTT.Smoothed, b.rs.RoundTrip)))
	}
}

func (b *bbr) slowStartPace(window Packets, rtt time.Duration) Rate {
	return Rate(slowStartGain*window) * b.rs.DatagramSize.per(max(rtt, 1))
}

// firstBurst lets a flow that has not filled the path start each flight as a window does, or a short transfer would be slower.
func (b *bbr) firstBurst() Packets {
	hasRoom := !b.fullBWReached || b.probe.hasRoom
	if hasRoom && (b.minRTT == never || b.rs.InFlight == 0 || b.rs.AppLimited) {
		return max(restartBurst, b.volume(b.pacingRate, classicBurst))
	}
	return 0
}

// holdStartupWindow takes back growth that has no use. An application-limited flow's window would grow without
// bound, and on a slow link the draft would double an initial window that is many times the pipe already.
func (b *bbr) holdStartupWindow(priorCwnd Packets) {
	overfills := b.latestQueue() > b.rs.Path.BaseRTT && priorCwnd >= b.maxInflight()
	if !b.fullBWReached && (!b.windowInUse() || overfills) {
		b.cwnd = min(b.cwnd, max(priorCwnd, minPipeCwnd))
	}
}

// endStartupBehindQueue ends Startup after one round without growth, if half a round trip of queue stands.
// The draft's other two rounds would wind up an AQM.
func (b *bbr) endStartupBehindQueue() {
	path := &b.rs.Path
	if b.state == startup && b.fullBWCount > 0 && path.Queue > max(path.BaseRTT/2, maxRTTThreshold) {
		b.fullBWReached = true
		b.enterDrain()
	}
}

// drainWhileCruising goes back to ProbeBW_DOWN if a queue grows. Jitter inflates the highest
// sample by more than the pacing margin, and the excess would pile up until the window is full.
func (b *bbr) drainWhileCruising() {
	if b.state == probeBWCruise && b.isLong(b.rs.Path.Queue) && b.rs.InFlight > b.inflight(b.maxBW()) {
		b.state = probeBWDown
	}
}
