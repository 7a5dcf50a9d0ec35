package cc

// How bbr follows a capacity that falls. The draft takes two cycles to forget the old bandwidth.

const (
	// A probe moves the rate by a quarter, so a smaller change says nothing of the link.
	fallenShare = 1 / upPacingGain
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
	queue := b.rs.Path.Queue
	// A flow that sends little delivers little, whatever the link. A queue that it meets then is no sign of a fall.
	tooLong := b.queueExceedsFallBound() && !b.rs.AppLimited
	if !tooLong {
		b.fallenQueue = 0
	}
	bounded := b.fallenWindow > 0 && queue > 0
	switch {
	case !tooLong && !bounded, !b.hasFallen(b.bw()), b.foreignQueue:
		b.fallenWindow = 0
		b.fallenQueue = 0
		return
	case tooLong && queue > b.fallenQueue:
		b.fallenWindow = b.fallBound()
		b.fallenQueue = queue
	default:
		// A link that falls further makes the queue grow. Without that, less is delivered only because less is sent:
		// the delay is another flow's queue, or jitter, or a longer route. Each bound would then lower the next.
		b.fallenWindow = max(b.fallenWindow, b.fallBound())
	}
	b.cwnd = min(b.cwnd, b.fallenWindow)
}

// drainProbeRTTAfterFall keeps a ProbeRTT draining until the flight is within that bound. The draft is content with half of
// the old BDP, which can be many pipes. The flow's own queue would then outlast the ProbeRTT, and pass for another flow's.
func (b *bbr) drainProbeRTTAfterFall() {
	if b.state == probeRTT && b.fallenWindow > 0 && b.rs.InFlight > b.fallenWindow {
		b.probeRTTDraining = true
	}
}

// followFallBehindOthers is for a link that has fallen under several flows. Each takes the queue for the others', and
// would keep a window for the old bandwidth. So that counts only up to twice what the path delivers, the most at which
// a ProbeRTT drains anything. ProbeRTT then also goes by the route's RTT, since the least RTT may include the queue by now.
func (b *bbr) followFallBehindOthers() {
	delivered := max(b.pipeRate(), b.rateBefore) // a ProbeRTT lowers the former for a while
	most := delivered / Rate(probeRTTCwndGain)
	if !b.foreignQueue || b.bw() <= most {
		return
	}
	rtt := b.minRTTWithHosts()
	if b.state == probeRTT {
		rtt = max(b.rs.Path.BaseRTT, hostLatency)
	}
	b.cwnd = min(b.cwnd, b.quantizationBudget(b.state.cwndGain()*b.volume(most, rtt)))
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

// drainWhileCruising goes back to ProbeBW_DOWN if a queue grows. Jitter inflates the highest
// sample by more than the pacing margin, and the excess would pile up until the window is full.
func (b *bbr) drainWhileCruising() {
	if b.state == probeBWCruise && b.isLong(b.rs.Path.Queue) && b.rs.InFlight > b.inflight(b.maxBW()) {
		b.state = probeBWDown
	}
}
