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
	// A queue of the flow's own drains in one round, but a radio link can go on fading for several.
	foreignRounds = 6
)

// A fall is a time in which the path delivers less than the model expects, behind a queue.
type fall struct {
	bounding        bool
	undrainedRounds int // in a row, in which the bound has left more queue than it should
}

// hasFallen reports whether the path has lately delivered much less than a rate.
func (b *bbr) hasFallen(from Rate) bool {
	return b.rs.Path.Pipe < fallenShare*b.volume(from, b.rs.Path.BaseRTT)
}

// followFall bounds the flight by what the path delivers now, until the bandwidth filter has caught up or the link is back.
// If that does not drain the queue, the queue is another flow's, and to go on yielding would only starve this one.
func (b *bbr) followFall() {
	path := &b.rs.Path
	if path.Queue == 0 {
		b.fall = fall{}
		return
	}
	base := max(path.BaseRTT, hostLatency)
	// Halfway between the queue that the bound leaves and the one that BBR's own window does.
	tooLong := path.Queue > base*3/4
	foreign := b.fall.undrainedRounds >= foreignRounds
	b.fall.bounding = (b.fall.bounding || tooLong) && b.hasFallen(b.bw()) && !foreign
	if !b.fall.bounding {
		return
	}
	switch {
	case !tooLong:
		b.fall.undrainedRounds = 0
	case b.roundStart && b.rs.Acked > 0:
		b.fall.undrainedRounds++
	}
	bound := fallenFlight*path.volume(base) + path.volume(path.Noise)
	b.cwnd = min(b.cwnd, max(bound, minPipeCwnd))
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
	if b.lastState != probeBWUp {
		*p = probe{sharesQueue: b.rs.Path.Queue > hostLatency, startBW: b.maxBW(), queuedRound: b.roundCount}
	}
	if b.isLong(b.latestQueue()) {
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

// hastenProbe gives a probe Startup's gain once a whole round of it has met no queue.
func (b *bbr) hastenProbe() {
	if b.probe.hasRoom {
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
	flight := max(b.inflight(risenGain*full), b.inflight(full)+b.volume(full, bearableQueue))
	b.cwnd = min(b.cwnd, flight+b.extraAcked())
}
