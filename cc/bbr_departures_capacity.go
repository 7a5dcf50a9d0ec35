package cc

import "time"

// How bbr follows a capacity that changes. The draft takes two cycles to forget a fall, and gains a quarter a round after a rise.

const (
	// A probe moves the rate by a quarter, so a smaller change says nothing of the link.
	fallenShare = 1 / upPacingGain
	// A rate has risen once a probe has got half of its gain.
	risenGain = (1 + upPacingGain) / 2
	// AQMs aim at 5 to 15 ms. A round trip with twice the latter earns a mark or two, and leaves them as they were.
	bearableQueue = 30 * time.Millisecond
	// After a fall, the flight is this many pipes. That leaves half a round trip of queue, which shows at once when the link is back.
	fallenFlight = 1.5
)

// hasFallen reports whether the path has lately delivered much less than a rate.
func (b *bbr) hasFallen(from Rate) bool {
	return b.rs.Path.Pipe < fallenShare*b.volume(from, b.rs.Path.BaseRTT)
}

// followFall bounds the flight by what the path delivers now, until the bandwidth filter has caught up or the link is back.
// If the queue is another flow's, to go on yielding would only starve this one.
func (b *bbr) followFall() {
	tooLong := b.queueExceedsFallBound()
	bounded := b.fallenWindow > 0 && b.rs.Path.Queue > 0
	switch {
	case !tooLong && !bounded, !b.hasFallen(b.bw()), b.foreignQueue:
		b.fallenWindow = 0
		return
	case tooLong:
		b.fallenWindow = b.fallBound()
	default:
		// A delay that wanders, as a satellite's does, can take up all that the bound allows for a queue. Each bound would then lower the next.
		b.fallenWindow = max(b.fallenWindow, b.fallBound())
	}
	b.cwnd = min(b.cwnd, b.fallenWindow)
}

func (b *bbr) fallBound() Packets {
	path := &b.rs.Path
	return max(fallenFlight*path.volume(max(path.BaseRTT, hostLatency))+path.volume(path.Noise), minPipeCwnd)
}

// queueExceedsFallBound draws the line halfway between the queue that the bound leaves, and the one that BBR's own window does.
func (b *bbr) queueExceedsFallBound() bool {
	path := &b.rs.Path
	return path.Queue > max(path.BaseRTT, hostLatency)*3/4
}

// forgetLostBandwidth lowers the bandwidth as a ProbeRTT begins behind a queue, so far that ProbeRTT's window
// fits the pipe. A larger window would drain nothing, and the queue would then pass for the least RTT.
// The filter cannot be left to age: behind a queue of seconds, a ProbeRTT cuts every cycle short.
func (b *bbr) forgetLostBandwidth() {
	if !b.entered(probeRTT) || !b.queueExceedsFallBound() {
		return
	}
	most := b.pipeRate() / Rate(probeRTTCwndGain)
	for i := range b.maxBWFilter {
		b.maxBWFilter[i] = min(b.maxBWFilter[i], most)
	}
}

// drainToBaseRTT sizes ProbeRTT's window by the route's RTT. The draft sizes it by a least RTT that may
// include a queue. Flows that share that queue would then each keep enough in flight to preserve it.
func (b *bbr) drainToBaseRTT() {
	if b.state == probeRTT {
		bdp := b.volume(b.bw(), max(b.rs.Path.BaseRTT, hostLatency))
		b.cwnd = min(b.cwnd, max(probeRTTCwndGain*bdp, minPipeCwnd))
	}
}

// A probe is what one ProbeBW_UP has met.
type probe struct {
	sharesQueue bool // one stood before it began
	startBW     Rate
	queuedRound int // the latest in which a packet met a queue, or else its first
	hasRoom     bool
}

// followProbe finds out whether a probe has room, and ends it early if its queue would be taken for congestion.
func (b *bbr) followProbe() {
	p := &b.probe
	if b.state != probeBWUp {
		p.hasRoom = false
		return
	}
	if b.entered(probeBWUp) {
		*p = probe{sharesQueue: b.isLong(b.rs.Path.Queue), startBW: b.maxBW(), queuedRound: b.roundCount}
	}
	if b.isLong(b.latestQueue()) || b.replyHasQueued() {
		p.queuedRound = b.roundCount
	}
	// Noise can hide a short queue. So the rate must also have risen by most of the gain, unless the application has kept it down.
	rose := b.fullBWCount < 2 && b.maxBW() > risenGain*p.startBW
	p.hasRoom = b.roundCount >= p.queuedRound+2 && (rose || b.rs.AppLimited)

	// The draft's three rounds on a plateau would keep the queue for so long that an AQM cut the flow twice.
	if b.ceiling.everCut && !p.sharesQueue && b.isLong(b.rs.Path.queueIn(b.rs.RTT.Smoothed)) {
		b.prevProbeTooHigh = false
		b.startProbeBWDown()
	}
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

// hastenProbe speeds a probe up once a whole round of it has met no queue. Its last round overshoots by the gain,
// so on a path that has marked or dropped before, it grows no faster than CUBIC may.
func (b *bbr) hastenProbe() {
	switch {
	case !b.probe.hasRoom:
	case b.ceiling.everCut:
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
