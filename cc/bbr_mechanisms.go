package cc

import "math/rand/v2"

// mechanisms is the state that the draft does not have. Each mechanism answers one question, in a file of its own:
//
//   - Is there a queue, and whose? path_owner.go
//   - Is the sample true? bbr_sample.go
//   - How to start? bbr_start.go
//   - Is this loss congestion? bbr_noise.go
//   - Is it a policer? bbr_policer.go
//   - What answers congestion? bbr_ceiling.go
//   - Has the link fallen? bbr_fall.go
//   - How to probe? bbr_probe.go
//
// The functions here are the only places at which they meet the draft.
type mechanisms struct {
	ceiling ceiling
	noise   noiseMeter
	policer policerTest
	probe   probe

	fallenRate Rate     // that the link has faded to; 0 if it has not
	lastState  bbrState // after the update before
}

// prepareSample runs before the draft's steps, and corrects what they are told.
func (b *bbr) prepareSample() {
	b.hideNoise()
	if b.rs.Acked > 0 {
		b.startClocks()
		b.followRoute()
		b.skipNeedlessProbeRTT()
	}
}

// amendModel runs after the draft has updated its model and its state.
func (b *bbr) amendModel() {
	b.endStartupAtThePipe()
	b.followCeiling()
	b.followFade()
	b.probeSoonOnAnEmptyPath()
	b.followProbe()
	b.drainOwnQueue()
	b.lastState = b.state
}

// amendControl runs after the draft has set the pace and the window.
func (b *bbr) amendControl(priorCwnd Packets) {
	b.startAsAWindow(priorCwnd)
	b.paceProbe()
	b.boundFlightAfterFall()
}

// amendRestart runs when a packet leaves and no other is in flight.
func (b *bbr) amendRestart() {
	b.paceFirstFlight()
	if b.rs.AppLimited {
		b.extraAckedDelivered = 0 // a pause is no aggregation
	}
	b.paceProbe()
	b.ceiling.onFlightStarted(&b.rs)
}

// repeatableRandom is seeded with the facts. A probe's wait need only differ between flows, and a run can then be repeated.
// The time is not among them, since its origin differs between programs.
func (b *bbr) repeatableRandom() rand.PCG {
	var random rand.PCG
	random.Seed(uint64(b.rs.RTT.Smoothed), uint64(b.rs.Delivered))
	return random
}
