package cc

// How bbr answers congestion. The draft leaves ECN open, and its answer to loss starves the flows beside it.

import "time"

// After this long without a sign of congestion, the bottleneck may be another one.
// It leaves a flow time to find its rate again within ten seconds.
const quietTime = 6500 * time.Millisecond

// A ceiling is the window that CUBIC would have after the same marks, and the same losses
// that congestion explains. BBR keeps its flight below it, and so takes no more than TCP would.
type ceiling struct {
	state   ceilingState
	window  Packets
	curve   cubic
	everCut bool

	signalledAt Time
	lastAck     Time
	resumedAt   Bytes // what had been delivered when the latest pause ended
	// The furthest into a chunk that a loss with no queue has caused a cut; 0 after any other cut.
	// A chunk that follows another closely finds a policer's tokens spent, so the nearer ones say less.
	overrunAt Bytes

	// Of the latest cut.
	cause     Cause
	cutAt     Time
	delivered Bytes // packets sent before it earn no growth
	before    struct {
		state  ceilingState
		window Packets
	}
}

type ceilingState uint8

const (
	noCeiling ceilingState = iota
	// Other flows fill the queue too. BBR probes as usual, below the ceiling.
	sharedCeiling
	// The flow's own probe has caused the congestion. Another would only earn another cut, so none follows.
	ownCeiling
)

// window is C.cwnd, under the ceiling.
func (b *bbr) window() Packets { return b.ceiling.limit(b.cwnd) }

func (c *ceiling) limit(cwnd Packets) Packets {
	if c.state == noCeiling {
		return cwnd
	}
	return min(cwnd, c.window)
}

// startAt sets the ceiling at the threshold of a failed resumption, if there was one.
func (c *ceiling) startAt(rs *Sample) {
	if rs.Threshold > 0 {
		*c = ceiling{state: sharedCeiling, window: rs.Threshold, everCut: true, cause: CauseLoss, signalledAt: rs.Now, lastAck: rs.Now, cutAt: rs.Now}
	}
}

func (c *ceiling) onFlightStarted(rs *Sample) {
	switch {
	case c.window < minThreshold && !rs.AppLimited:
		c.signalledAt = rs.Now // a hold is no sign that the marks have stopped
	case rs.AppLimited && c.overrunAt > 0 && c.chunkSoFar(rs) >= c.overrunAt:
		// Nor is a pause a sign that a policer has gone. It refills the tokens, and a probe would take those for bandwidth.
		// But a chunk that is smaller than the one that overran the policer fits its tokens, and needs no ceiling.
		pause := rs.Now.Sub(max(c.lastAck, c.signalledAt))
		c.signalledAt = c.signalledAt.Add(pause)
	}
	c.lastAck = rs.Now
	if rs.AppLimited {
		c.resumedAt = rs.Delivered
	}
}

// chunkSoFar is what has been delivered since the application last paused.
func (c *ceiling) chunkSoFar(rs *Sample) Bytes { return rs.Delivered - c.resumedAt }

func (c *ceiling) cut(rs *Sample, cause Cause, flight Packets) {
	floor := minWindow
	if cause == CauseLoss {
		floor = min(minThreshold, c.limit(unlimited)) // only marks lead to the hold
	}
	c.before.state = c.state
	c.before.window = c.window
	c.curve.backoff = backoff{usual: cubicBeta, gentle: cubicBeta}
	c.window = max(c.curve.Reduce(Feedback{Window: flight}, cause), rs.CutFloor, floor)
	c.state = max(c.state, sharedCeiling)
	c.everCut = true
	c.cause = cause
	c.cutAt = rs.Now
	c.delivered = rs.Delivered
}

func (c *ceiling) undo() {
	c.state = c.before.state
	c.window = max(c.window, c.before.window)
	c.curve.Undo()
	c.cause = CauseCE // there is nothing more to undo
	c.overrunAt = 0
}

func (c *ceiling) grow(rs *Sample) {
	if c.window < minThreshold {
		c.window += rs.Acked // slow start
		return
	}
	f := Feedback{RTT: rs.RTT, Path: rs.Path, Window: c.window, Acked: rs.Acked, Elapsed: rs.Now.Sub(c.lastAck)}
	c.window = bound(c.curve.Grow(f), c.window, c.window+rs.Acked)
}

// lifetime is how long the ceiling outlasts the latest signal. On a large pipe, CUBIC takes longer than quietTime to
// return to the window that was cut. Beside other flows it is given that time twice, or BBR would press them more often than TCP does.
func (c *ceiling) lifetime() time.Duration {
	if c.state == ownCeiling {
		return quietTime
	}
	return max(quietTime, time.Duration(2*c.curve.k*float64(time.Second)))
}

// followCeiling cuts the ceiling once a round trip, whatever the mix of marks and losses, and otherwise lets it grow or go.
func (b *bbr) followCeiling() {
	rs, c := &b.rs, &b.ceiling
	if rs.Marks > 0 || len(rs.Losses) > 0 {
		c.signalledAt = rs.Now
	}
	congestiveLoss := len(rs.Losses) > 0 && !b.burstOverflowed() && !b.othersFillDeepBuffer()
	sentAfterCut := c.state == noCeiling || rs.PriorDelivered >= c.delivered
	switch {
	case rs.MarkedRound && (sentAfterCut || c.cause == CauseCE):
		b.cutCeiling(CauseCE)
	case congestiveLoss && (c.state == noCeiling || b.newestLoss().SentAt > c.cutAt):
		b.cutCeiling(CauseLoss)
	case c.state == noCeiling:
	case rs.Undo && c.cause == CauseLoss:
		c.undo()
	case rs.Now.Sub(c.signalledAt) > c.lifetime(), !rs.ECN && c.cause == CauseCE:
		b.liftCeiling()
	case rs.Marks == 0 && rs.Acked > 0 && sentAfterCut && fillsWindow(b.peakFlight(), c.window, &classicRules):
		c.grow(rs)
	}
	if rs.Acked > 0 {
		c.lastAck = rs.Now
	}
	b.checkCeilingIsOwn()
}

func (b *bbr) newestLoss() *Loss { return &b.rs.Losses[len(b.rs.Losses)-1] }

// burstOverflowed reports a loss in Startup while the rate still grows and no queue stands.
// A burst has overflowed a short buffer, which says nothing of the pipe.
func (b *bbr) burstOverflowed() bool { return b.stillGrows() && b.rs.Path.Queue == 0 }

func (b *bbr) cutCeiling(cause Cause) {
	c := &b.ceiling
	flight := b.congestedFlight()
	echo := c.state == ownCeiling
	c.cut(&b.rs, cause, flight)
	if echo {
		// An AQM that a probe has wound up goes on marking after the queue has gone. Each mark earns its cut, but says nothing new of the pipe.
		c.curve.plateau = max(c.curve.plateau, pipeShare*b.bdpMultiple(b.filledBW, 1))
	}
	if b.wasProbing() {
		b.endCongestedProbe(cause)
	}
	if cause == CauseLoss {
		b.cutForLoss = true
		b.losses.expectSlack(c.window)
	}
	if cause == CauseLoss && !b.queueMayDrop() {
		c.overrunAt = max(c.overrunAt, c.chunkSoFar(&b.rs))
		b.losses.retest(b.rs.Now, flight, c.window)
	} else {
		c.overrunAt = 0
	}
	if cause == CauseLoss && c.state == ownCeiling && !b.probe.sharesQueue && b.latestQueue() > 0 {
		// Only the probe's excess has overflowed the buffer, and a cut below the pipe would leave the link idle.
		c.window = max(c.window, min(pipeShare*b.rs.Path.Pipe, b.rs.Window))
	}
	b.stopProbing()
}

// liftCeiling starts a probe at once: any plateau that BBR has seen was the ceiling's.
// The draft's window has grown unused behind the ceiling, so it starts over from there and must be earned by ACKs.
func (b *bbr) liftCeiling() {
	proven := max(b.ceiling.window, minPipeCwnd)
	b.cwnd = min(b.cwnd, proven)
	b.priorCwnd = min(b.priorCwnd, proven)
	b.ceiling = ceiling{everCut: true, resumedAt: b.ceiling.resumedAt}
	if b.state.isProbeBW() {
		b.startProbeBWRefill()
	}
}

// congestedFlight is what a cut starts from. The window may be twice the flight, and a cut of that would slow nothing.
func (b *bbr) congestedFlight() Packets {
	flight := b.rs.InFlight + b.rs.Acked
	for i := range b.rs.Losses {
		flight += b.rs.Losses[i].Size
	}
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

// wasProbing reports whether the packets that are being acknowledged now may be those of a probe.
func (b *bbr) wasProbing() bool {
	return b.lastState == startup || b.lastState == probeBWUp || b.isBWProbeSample || b.lastState == probeBWDown && !b.probe.sharesQueue
}

// endCongestedProbe notes the rate that has filled the path. If the model has it too, there is nothing left to look for.
// That holds under flow control as well: what matters is whether the path has lately delivered that rate.
func (b *bbr) endCongestedProbe(cause Cause) {
	b.ceiling.state = sharedCeiling
	randomMark := cause == CauseCE && b.latestQueue() == 0
	outage := b.rs.Persistent
	if randomMark || outage || b.hasFallen(b.maxBW()) {
		return
	}
	// The model lags a fast probe by a round. The pipe goes by the spacing of ACKs behind the queue, and does not.
	b.filledBW = max(b.maxBW(), b.pipeRate())
	if b.maxBW() >= fallenShare*b.filledBW {
		b.ceiling.state = ownCeiling
	}
}

// stopProbing takes congestion as proof that the pipe is full. An application-limited flow has yet to measure it, and stays in Startup.
func (b *bbr) stopProbing() {
	switch {
	case b.state == startup && !b.rs.AppLimited:
		b.undoState = undoStartup
		b.fullBWReached = true
		b.startProbeBWDown() // the cut does the work of Drain
	case b.state == probeBWUp:
		b.undoState = undoProbeBWUp
		b.startProbeBWDown()
	}
}

// checkCeilingIsOwn lets probes resume once another flow shows itself: by congestion,
// or a queue, after the probe's own has had its rounds to drain.
func (b *bbr) checkCeilingIsOwn() {
	const roundsToDrain = 2
	c := &b.ceiling
	if c.state != ownCeiling {
		return
	}
	rounds := b.roundsSinceProbeUp
	congested := c.cutAt == b.rs.Now && rounds > roundsToDrain
	queued := b.rs.Path.Queue > hostLatency && rounds > 2*roundsToDrain
	// Behind another flow's queue, ProbeBW_DOWN never ends.
	if (b.state == probeBWCruise || b.state == probeBWDown) && (congested || queued) {
		c.state = sharedCeiling
	}
}

// mayProbe is false under a ceiling of the flow's own making, unless the draft's bound keeps the link idle: only a probe raises that.
func (b *bbr) mayProbe() bool {
	return b.ceiling.state != ownCeiling || b.inflightWithHeadroom() < pipeShare*b.bdpMultiple(b.maxBW(), 1)
}
