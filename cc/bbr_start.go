package cc

// How to start?
//
// As the window controllers do. The draft's Startup paces at a bandwidth that it has yet to measure, so a short transfer
// is late. It then waits three rounds for that bandwidth to stop growing, and fills the buffer meanwhile.
// Here the pace is at least slow start's, a first flight may be a burst, and a standing queue ends Startup.

import "time"

func (b *bbr) slowStartPace(window Packets, rtt time.Duration) Rate {
	return (slowStartGain * window).rate(rtt, b.rs.DatagramSize)
}

func (b *bbr) paceFirstFlight() {
	if b.minRTT == never && b.rs.RTT.Smoothed > 0 {
		b.pacingRate = b.slowStartPace(b.initialCwnd, b.rs.RTT.Smoothed)
	}
}

// startAsAWindow holds back a window that is unused, or that has already put a round trip of queue on the path.
func (b *bbr) startAsAWindow(priorCwnd Packets) {
	if b.state != startup {
		return
	}
	unused := b.peakFlight() < b.cwnd/2
	overfills := b.rs.Path.queueIn(b.rs.RTT.Latest) > b.rs.Path.BaseRTT && priorCwnd >= b.maxInflight()
	if unused || overfills {
		b.cwnd = min(b.cwnd, max(priorCwnd, minPipeCwnd))
	}
	if b.rs.Acked > 0 {
		b.pacingRate = max(b.pacingRate, b.slowStartPace(b.cwnd, max(b.rs.RTT.Smoothed, b.rs.RoundTrip)))
	}
}

// firstBurst lets the head of a flight leave at once, while the path is not known to be full.
func (b *bbr) firstBurst() Packets {
	hasRoom := !b.fullBWReached || b.probeHasRoom()
	startsFlight := b.minRTT == never || b.rs.InFlight == 0 || b.rs.AppLimited
	if hasRoom && startsFlight {
		return max(restartBurst, b.volume(b.pacingRate, classicBurst))
	}
	return 0
}

// endStartupAtThePipe needs only one round without growth, if a queue has stood all through it.
func (b *bbr) endStartupAtThePipe() {
	path := &b.rs.Path
	if b.state == startup && b.fullBWCount > 0 && path.Queue > max(path.BaseRTT/2, maxRTTThreshold) {
		b.fullBWReached = true
		b.enterDrain()
	}
}
