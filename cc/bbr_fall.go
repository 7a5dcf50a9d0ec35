package cc

// Has the link fallen?
//
// The draft keeps its highest bandwidth for two cycles of probing. After a tenfold fall its window is then twenty
// pipes, and nineteen wait in the buffer. So behind a long queue the flight is bounded by what the path now delivers.
// And a fade must leave nothing behind it: once the link is seen to be back, the bounds that it has caused go.

const (
	// The link has fallen once it delivers less than this share of the bandwidth, which is more than a probe's own gain explains.
	fallenShare = 1 / upPacingGain
	// Behind its own queue the flight is at most this many pipes. The spare half keeps a link busy whose rate wavers.
	fallenFlight = 1.5
	// Other flows can halve this one's share in a few rounds, and give it back as fast. Only more than that is a fall.
	sharedFall = 2
	// A fade leaves less than this share of the bandwidth. From a smaller fall, CUBIC's curve is back soon enough.
	fadedShare = 0.4
)

// pipeRate is what the path has lately delivered.
func (b *bbr) pipeRate() Rate { return b.rs.Path.Pipe.rate(b.rs.Path.BaseRTT, b.rs.DatagramSize) }

func (b *bbr) boundFlightAfterFall() {
	path := &b.rs.Path
	baseRTT := max(path.BaseRTT, hostLatency)
	// ProbeRTT marks its samples as application-limited too, and those do show the link.
	heldByApplication := b.rs.AppLimited && b.rs.PriorDelivered >= b.appLimitedUntil
	switch {
	case path.Owner == OwnQueue && !heldByApplication && b.pipeRate() < fallenShare*b.bw():
		most := fallenFlight*path.volume(baseRTT) + path.volume(path.Noise)
		b.cwnd = min(b.cwnd, max(most, minPipeCwnd))
	case path.Owner == SharedQueue && b.bw() > sharedFall*b.pipeRate():
		// The window is the draft's, for a probe above the present rate. To keep its share the flow
		// must keep its part of the queue, except in the state that is there to drain it.
		rtt := b.minRTTWithHosts()
		if b.state == probeRTT {
			rtt = baseRTT
		}
		b.cwnd = min(b.cwnd, b.quantizationBudget(b.state.cwndGain()*upPacingGain*path.volume(rtt)))
	}
}

// followFade knows that a fade is over when the path delivers more than it did then, and with no queue.
func (b *bbr) followFade() {
	path, delivered := &b.rs.Path, b.pipeRate()
	switch {
	case path.Owner == SharedQueue:
		b.fallenRate = 0 // other flows have taken the rate, and the link is as it was
	case path.Owner == OwnQueue && !b.rs.AppLimited && delivered < fadedShare*b.maxBW():
		b.fallenRate = delivered
	case b.fallenRate > 0 && path.Queue == 0 && delivered > risenGain*b.fallenRate:
		b.fallenRate = 0
		b.liftBounds()
	}
}

// drainOwnQueue does not wait for the next cycle. Cruising at the link's rate, a flow would keep its queue until then.
func (b *bbr) drainOwnQueue() {
	if b.state == probeBWCruise && b.rs.Path.Owner == OwnQueue && b.rs.InFlight > b.inflight(b.maxBW()) {
		b.state = probeBWDown
	}
}
