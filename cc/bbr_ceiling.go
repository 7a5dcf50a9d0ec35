package cc

// What answers congestion?
//
// The draft leaves marks to the implementation, and after a loss is back at its old rate within a few rounds.
// Here a mark, or a loss that is congestion, puts a ceiling over the window, and the ceiling is CUBIC: it is cut once
// in a round trip, regrows on CUBIC's curve, and at one packet leads to the hold. So BBR is as fair as CUBIC wherever
// the path signals. The ceiling goes when the signals have stopped, or when the fade that set it is over.

import (
	"cmp"
	"time"
)

const (
	// After this long without a sign of congestion, the bottleneck may be another one.
	// It leaves a flow time to find its rate again within ten seconds.
	quietTime = 6500 * time.Millisecond
	// An AQM goes on marking for about this many round trips after the queue that wound it up has gone.
	windUpRounds = 3
)

type ceiling struct {
	window      Packets // 0 while there is none
	curve       cubic
	cause       Cause
	selfMade    bool // the flow's own probe has earned the latest cut
	cutAt       Time
	signalledAt Time
	lastAck     Time
}

func (b *bbr) window() Packets { return b.ceiling.limit(b.cwnd) }

func (c *ceiling) limit(cwnd Packets) Packets {
	if c.window == 0 {
		return cwnd
	}
	return min(cwnd, c.window)
}

// startAt sets the ceiling at the threshold of a failed resumption, if there was one.
func (c *ceiling) startAt(rs *Sample) {
	*c = ceiling{window: rs.Threshold, cause: CauseLoss, signalledAt: rs.Now, lastAck: rs.Now, cutAt: rs.Now}
}

func (c *ceiling) onFlightStarted(rs *Sample) {
	if c.window < minThreshold && !rs.AppLimited {
		c.signalledAt = rs.Now // a hold is no sign that the marks have stopped
	}
	c.lastAck = rs.Now
}

func (b *bbr) sentAfterCut() bool { return b.rs.Now.Add(-b.rs.RoundTrip) >= b.ceiling.cutAt }

func (c *ceiling) grow(rs *Sample) {
	if c.window < minThreshold {
		c.window += rs.Acked // slow start
		return
	}
	f := Feedback{RTT: rs.RTT, Path: rs.Path, Window: c.window, Acked: rs.Acked, Elapsed: rs.Now.Sub(c.lastAck)}
	c.window = bound(c.curve.Grow(f), c.window, c.window+rs.Acked)
}

func (b *bbr) followCeiling() {
	rs, c := &b.rs, &b.ceiling
	if rs.Marks > 0 || len(rs.Losses) > 0 {
		c.signalledAt = rs.Now
	}
	isNew := c.window == 0 || b.sentAfterCut()
	lost := len(rs.Losses) > 0
	switch {
	case rs.MarkedRound && (isNew || c.cause == CauseCE):
		b.cutCeiling(CauseCE)
	case lost && (c.window == 0 || rs.Losses[len(rs.Losses)-1].SentAt > c.cutAt):
		b.cutCeiling(CauseLoss)
	case c.window == 0:
	case rs.Undo && c.cause == CauseLoss, rs.Now.Sub(c.signalledAt) > quietTime, !rs.ECN && c.cause == CauseCE:
		b.liftCeiling()
	case rs.Marks == 0 && rs.Acked > 0 && isNew && fillsWindow(b.peakFlight(), c.window, &classicRules):
		c.grow(rs)
	}
	if rs.Acked > 0 {
		c.lastAck = rs.Now
	}
}

func (b *bbr) cutCeiling(cause Cause) {
	rs, c := &b.rs, &b.ceiling
	floor := minWindow
	if cause == CauseLoss {
		floor = min(minThreshold, c.limit(unlimited)) // only marks lead to the hold
		b.cutForLoss = true
	}
	c.selfMade = b.probeHasOvershot() || c.selfMade && rs.Now.Sub(c.cutAt) < windUpRounds*rs.RTT.Smoothed
	c.curve.backoff = backoff{usual: cubicBeta, gentle: cubicBeta}
	flight := min(b.congestedFlight(), cmp.Or(rs.CutFrom, unlimited))
	c.window = max(c.curve.Reduce(Feedback{Window: flight}, cause), rs.CutFloor, floor)
	if c.selfMade {
		// The cut is the same. But the path is known to hold this much, so the curve need not flatten out below it.
		c.curve.plateau = max(c.curve.plateau, pipeShare*b.bdpMultiple(b.maxBW(), 1))
	}
	c.cause = cause
	c.cutAt = rs.Now
	b.stopProbing()
}

// probeHasOvershot reports that the queue which has signalled is from this flow's probe, on a link that is as fast as it was.
func (b *bbr) probeHasOvershot() bool {
	path := &b.rs.Path
	probing := b.lastState == startup || b.lastState == probeBWUp || b.lastState == probeBWDown || b.isBWProbeSample
	queued := path.queueIn(b.rs.RTT.Latest) > 0 && path.Owner != SharedQueue
	return probing && queued && b.pipeRate() >= fallenShare*b.maxBW()
}

// liftCeiling starts from the window that the path has carried, and probes at once.
func (b *bbr) liftCeiling() {
	proven := max(b.window(), minPipeCwnd)
	b.cwnd = min(b.cwnd, proven)
	b.priorCwnd = min(b.priorCwnd, proven)
	b.ceiling = ceiling{}
	if b.state.isProbeBW() {
		b.startProbeBWRefill()
	}
}

// liftBounds also lifts the bound that the draft has taken from the same losses.
func (b *bbr) liftBounds() {
	b.inflightLongterm = unlimited
	b.liftCeiling()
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

// stopProbing takes congestion as proof that the pipe is full. An application-limited flow has yet to measure it,
// and so has one that answers for another controller's queue. Both stay in Startup.
func (b *bbr) stopProbing() {
	switch {
	case b.state == startup && !b.rs.AppLimited && b.rs.CutFloor == 0:
		b.undoState = undoStartup
		b.fullBWReached = true
		b.startProbeBWDown() // the cut does the work of Drain
	case b.state == probeBWUp:
		b.undoState = undoProbeBWUp
		b.startProbeBWDown()
	}
}
