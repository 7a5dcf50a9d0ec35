package cc

// How fast bbr probes. The draft gains a quarter a round, which is too slow after a rise and too fast for an AQM on a long path.

import "time"

const (
	// A rate has risen once a probe has got half of its gain.
	risenGain = (1 + upPacingGain) / 2
	// AQMs aim at 5 to 15 ms. A round trip with twice the latter earns a mark or two, and leaves them as they were.
	bearableQueue = 30 * time.Millisecond
)

// A probe is what one ProbeBW_UP has met.
type probe struct {
	sharesQueue bool          // one stood before it began
	restingRTT  time.Duration // the least smoothed RTT between the probe before and this one
	startBW     Rate
	queuedRound int // the latest in which a packet met a queue, or else its first
	hasRoom     bool
}

// followProbe finds out whether a probe has room, and ends it early if its queue would be taken for congestion.
func (b *bbr) followProbe() {
	p := &b.probe
	if b.state != probeBWUp {
		p.hasRoom = false
		b.noteRestingRTT()
		return
	}
	if b.entered(probeBWUp) {
		*p = probe{sharesQueue: b.isLong(b.rs.Path.Queue), restingRTT: b.restingRTT, startBW: b.maxBW(), queuedRound: b.roundCount}
		b.restingRTT = 0
	}
	if b.isLong(b.latestQueue()) || b.replyHasQueued() {
		p.queuedRound = b.roundCount
	}
	// Noise can hide a short queue. So the rate must also have risen by most of the gain, unless the application has kept it down.
	rose := b.fullBWCount < 2 && b.maxBW() > risenGain*p.startBW
	p.hasRoom = b.roundCount >= p.queuedRound+2 && (rose || b.rs.AppLimited)

	// The draft's three rounds on a plateau would keep the queue for so long that an AQM cut the flow twice.
	if b.ceiling.everCut && !p.sharesQueue && b.probeHasQueued() {
		b.prevProbeTooHigh = false
		b.startProbeBWDown()
	}
}

func (b *bbr) noteRestingRTT() {
	if b.restingRTT == 0 || b.rs.RTT.Smoothed < b.restingRTT {
		b.restingRTT = b.rs.RTT.Smoothed
	}
}

// probeHasQueued reports a long queue that the probe itself has added. Jitter keeps the smoothed RTT
// above the base at any rate, so the probe answers only for the rise since the flow was at rest.
func (b *bbr) probeHasQueued() bool {
	path := &b.rs.Path
	rtt := b.rs.RTT.Smoothed
	return b.isLong(path.queueIn(rtt)) && isLongQueue(rtt-b.probe.restingRTT, path.BaseRTT)
}

// replyHasQueued is for a flight that is over within a round trip. It cannot build
// a long queue, so what it builds is held against the time that it takes to send.
func (b *bbr) replyHasQueued() bool {
	if !b.rs.AppLimited || b.bw() == 0 {
		return false
	}
	size := Bytes(b.rs.SentInto * Packets(b.rs.DatagramSize))
	return isLongQueue(b.latestQueue(), b.bw().timeFor(size))
}

// hastenProbe speeds a probe up once a whole round of it has met no queue. At Startup's gain, its last round leaves
// about a round trip of queue. Where that is long, and the path has marked or dropped before, it grows only as fast as CUBIC may.
func (b *bbr) hastenProbe() {
	switch {
	case !b.probe.hasRoom:
	case b.ceiling.everCut && b.minRTT > bearableQueue:
		b.setPacingRateWithGain(cubicMaxGain)
	default:
		b.setPacingRateWithGain(startupPacingGain)
	}
}

// passFilledRateSlowly lets a probe go only a little beyond a rate that has filled the path before, until it has shown
// that there is more. To overshoot would wind up an AQM, whose marks would go on cutting the flow long after the queue had gone.
func (b *bbr) passFilledRateSlowly() {
	if b.state != probeBWUp || b.probe.sharesQueue || b.maxBW() >= risenGain*b.filledBW {
		return
	}
	full := max(b.filledBW, b.bw())
	b.pacingRate = min(b.pacingRate, upPacingGain*full)
	flight := b.bdpMultiple(full, 1) + max(b.volume(full, bearableQueue), minPipeCwnd)
	b.cwnd = min(b.cwnd, flight+b.extraAcked())
}
