package cc

// How to probe?
//
// The draft tries for a quarter more every two or three seconds, and keeps at it for three rounds. That is too slow after
// a rise, and keeps a queue for long enough that an AQM cuts the flow twice. Here a probe comes sooner and goes faster
// while there is no queue, and stops at the first long queue that it has built itself.

import "time"

const (
	// A rate has risen once a probe has got half of its gain.
	risenGain = (1 + upPacingGain) / 2

	// With no queue, the wait between probes is half of the draft's shortest.
	soonestProbe = time.Second
	// It is also as many rounds as BBRv1's cycle, so that on a long path most of the time is still spent cruising.
	soonestProbeRounds = 8

	// The last round of a fast probe overshoots by its gain. That should leave about this much queue, which shallow buffers hold.
	bearableOvershoot = 60 * time.Millisecond
	// A fast probe grows no slower than CUBIC may, and no faster than slow start.
	leastHasteGain, mostHasteGain = cubicMaxGain, 2
)

// A probe is what one ProbeBW_UP has met.
type probe struct {
	startBW     Rate
	startRTT    time.Duration // smoothed
	queuedRound int           // the latest in which a packet met a queue, or else its first
}

// probeSoonOnAnEmptyPath keeps to the draft's wait under a ceiling, where each probe may earn another cut.
func (b *bbr) probeSoonOnAnEmptyPath() {
	wait := max(soonestProbe, soonestProbeRounds*b.minRTT)
	isEmpty := b.ceiling.window == 0 && b.rs.Path.Owner == NoQueue
	if b.state == probeBWCruise && isEmpty && b.rs.Now.Sub(b.cycleStamp) > wait {
		b.startProbeBWRefill()
	}
}

func (b *bbr) followProbe() {
	if b.state != probeBWUp {
		return
	}
	if b.lastState != probeBWUp {
		b.probe = probe{startBW: b.maxBW(), startRTT: b.rs.RTT.Smoothed, queuedRound: b.roundCount}
	}
	if b.packetHasQueued() {
		b.probe.queuedRound = b.roundCount
	}
	if b.probeHasQueued() {
		b.prevProbeTooHigh = false
		b.startProbeBWDown()
	}
}

// packetHasQueued allows for a reply that is over within a round trip. That cannot build
// a long queue, so what it builds is held against the time that it takes to send.
func (b *bbr) packetHasQueued() bool {
	queue := b.rs.Path.queueIn(b.rs.RTT.Latest)
	if b.rs.Path.isLong(queue) {
		return true
	}
	size := Bytes(b.rs.SentInto * Packets(b.rs.DatagramSize))
	return b.rs.AppLimited && b.bw() > 0 && isLongQueue(queue, b.bw().timeFor(size))
}

// probeHasQueued reports a long queue that was not there before the probe. A flow that stopped at others' queue would starve.
func (b *bbr) probeHasQueued() bool {
	path, before, now := &b.rs.Path, b.probe.startRTT, b.rs.RTT.Smoothed
	return path.isLong(path.queueIn(now)) && !path.isLong(path.queueIn(before)) && now-before > path.Noise
}

// probeHasRoom reports that a whole round of the probe has met no queue. Noise can hide a short
// queue, so the rate must also have risen, unless the application has kept it down.
func (b *bbr) probeHasRoom() bool {
	rose := b.fullBWCount < 2 && b.maxBW() > risenGain*b.probe.startBW
	return b.state == probeBWUp && b.roundCount >= b.probe.queuedRound+2 && (rose || b.rs.AppLimited)
}

func (b *bbr) paceProbe() {
	switch {
	case b.probeHasRoom():
		gain := 1 + Rate(bearableOvershoot)/Rate(b.minRTT)
		b.setPacingRateWithGain(min(max(gain, leastHasteGain), mostHasteGain))
	case b.state == probeBWUp:
		b.setPacingRateWithGain(upPacingGain)
	}
}
