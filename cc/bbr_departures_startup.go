package cc

// How bbr starts. The draft assumes a sender that always has data, and a receiver that never holds it back.

import "time"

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
	if b.rs.Path.Queue > 0 && b.usesHalfOf(b.window()) {
		b.rs.AppLimited = false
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
	return b.rateOf(slowStartGain*window, rtt)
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
	if !b.fullBWReached && (!b.usesHalfOf(b.cwnd) || overfills) {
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
