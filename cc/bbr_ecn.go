package cc

import "time"

// After this long without a mark, the bottleneck is taken to be another one.
const marksForgottenAfter = 6500 * time.Millisecond

// A markCeiling is the window that CUBIC would have after the same marks. BBR keeps its flight below it.
type markCeiling struct {
	active    bool
	window    Packets
	curve     cubic
	markedAt  Time
	lastAck   Time
	delivered Bytes // at the cut: packets sent before it earn no growth

	// probed says that the flow's own probe built the queue that marked it, and that no other flow has built one since.
	probed bool
	// liftedAtBW is the bandwidth when the marks were forgotten, until the next probe ends.
	liftedAtBW Rate
	pathMarks  bool
	// queueRTT is the RTT at which the present probe has built a queue. It is never if one stood already.
	queueRTT time.Duration
}

func (c *markCeiling) limit(cwnd Packets) Packets {
	if c.active {
		return min(cwnd, c.window)
	}
	return cwnd
}

func (c *markCeiling) onFlightStarted(rs *Sample) {
	if c.lastAck = rs.Now; c.window < minThreshold && !rs.AppLimited {
		c.markedAt = rs.Now // a hold is no sign that the marks have stopped
	}
}

func (c *markCeiling) cut(rs *Sample, flight Packets) {
	c.curve.backoff = backoff{usual: cubicBeta, gentle: cubicBeta}
	c.active, c.pathMarks, c.delivered, c.liftedAtBW = true, true, rs.Delivered, 0
	c.window = max(c.curve.Reduce(Feedback{Window: flight}, CauseCE), rs.CutFloor, minWindow)
}

func (c *markCeiling) grow(rs *Sample) {
	if c.window < minThreshold {
		c.window += rs.Acked // slow start
		return
	}
	f := Feedback{RTT: rs.RTT, Window: c.window, Acked: rs.Acked, Elapsed: rs.Now.Sub(c.lastAck)}
	c.window = bound(c.curve.Grow(f), c.window, c.window+rs.Acked)
}

func (b *bbr) respondToMarks() {
	rs, c := b.rs, &b.ceiling
	if rs.Marks > 0 {
		c.markedAt = rs.Now
	}
	switch {
	case rs.MarkedRound:
		c.cut(rs, b.markedFlight())
		b.stopProbing()
	case !c.active:
	case !rs.ECN || rs.Now.Sub(c.markedAt) > marksForgottenAfter:
		*c = markCeiling{liftedAtBW: b.maxBW(), pathMarks: rs.ECN}
		if b.state == probeBWUp {
			b.startProbeBWRefill() // the plateau that this probe has seen is the ceiling's
		}
	case rs.Marks == 0 && rs.Acked > 0 && rs.PriorDelivered >= c.delivered && b.peakFlight() >= min(0.75*c.window, c.window-1):
		c.grow(rs)
	}
	if rs.Acked > 0 {
		c.lastAck = rs.Now
	}
	if b.state == probeBWCruise && (rs.MarkedRound && b.roundsSinceProbeUp > 2 || b.roundsSinceProbeUp > 4 && b.standingQueue() > hostLatency) {
		c.probed = false
	}
}

// markedFlight is what a cut starts from. The window may be twice the flight, and a cut of that would slow nothing.
func (b *bbr) markedFlight() Packets {
	flight := b.rs.InFlight + b.rs.Acked
	switch {
	case b.state == probeRTT:
		return max(b.ceiling.limit(min(b.priorCwnd, b.bdpMultiple(b.bw(), 1))), flight) // the flight is halved already
	case b.rs.AppLimited || b.rs.Idle:
		// This flight is the application's doing, and says little of the next.
		flight = max(flight, b.peakFlight(), b.rs.SentInto, b.initialCwnd)
	}
	if flight+1 >= b.rs.Window {
		return b.rs.Window
	}
	return flight
}

// stopProbing takes a mark as proof that the pipe is full.
// If the probe itself caused it, another would only earn another cut, so none follows while the ceiling lasts.
func (b *bbr) stopProbing() {
	if b.state == startup || b.isBWProbeSample || b.state == probeBWDown && b.ceiling.queueRTT != never {
		b.ceiling.probed = b.rs.RoundTrip > b.minRTT+hostLatency && !b.rs.AppLimited
	}
	switch {
	case b.rs.AppLimited && b.state == startup:
	case b.state == startup:
		b.fullBWReached = true
		b.startProbeBWDown() // the cut does the work of Drain
	case b.state == probeBWUp:
		b.startProbeBWDown()
	}
}

// hasRoomToRegain reports a probe that keeps finding bandwidth after the marks have stopped. Startup finds the rest faster.
func (b *bbr) hasRoomToRegain() bool {
	lifted := b.ceiling.liftedAtBW
	return lifted > 0 && b.maxBW() > 1.3*lifted && b.standingQueue() < hostLatency
}

func (b *bbr) noteProbeStart() {
	if b.ceiling.queueRTT = never; b.standingQueue() < hostLatency {
		b.ceiling.queueRTT = b.rs.RTT.Smoothed + 2*b.rs.RTT.Variation + max(b.minRTT/8, hostLatency)
	}
}

// probeWouldBeMarked ends a probe at the first sign of its queue. Three rounds of that would be cut twice.
func (b *bbr) probeWouldBeMarked() bool {
	return b.ceiling.pathMarks && b.ceiling.queueRTT > 0 && b.rs.RTT.Smoothed > b.ceiling.queueRTT
}
