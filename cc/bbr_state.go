package cc

import (
	"time"
)

type bbrState uint8

const (
	startup bbrState = iota
	drain
	probeBWDown
	probeBWCruise
	probeBWRefill
	probeBWUp
	probeRTT
)

// https://ietf-wg-ccwg.github.io/draft-ietf-ccwg-bbr/draft-ietf-ccwg-bbr.html#summary-of-control-behavior-in-the-state-machine
var bbrStates = [...]struct {
	name       State
	pacingGain Rate
	cwndGain   Packets
}{
	startup:       {"startup", startupPacingGain, defaultCwndGain},
	drain:         {"drain", drainPacingGain, defaultCwndGain},
	probeBWDown:   {"probe_bw_down", downPacingGain, defaultCwndGain},
	probeBWCruise: {"probe_bw_cruise", 1, defaultCwndGain},
	probeBWRefill: {"probe_bw_refill", 1, defaultCwndGain},
	probeBWUp:     {"probe_bw_up", upPacingGain, upCwndGain},
	probeRTT:      {"probe_rtt", 1, probeRTTCwndGain},
}

func (s bbrState) name() State       { return bbrStates[s].name }
func (s bbrState) pacingGain() Rate  { return bbrStates[s].pacingGain }
func (s bbrState) cwndGain() Packets { return bbrStates[s].cwndGain }
func (s bbrState) isProbeBW() bool   { return s >= probeBWDown && s <= probeBWUp }
func (s bbrState) isProbingBW() bool { return s == startup || s == probeBWRefill || s == probeBWUp }

// bbrMachine is "State Machine Operation" in the draft.
type bbrMachine struct {
	state bbrState

	fullBW                   Rate
	fullBWCount              int
	fullBWNow, fullBWReached bool
	drainStartRound          int

	probeStopping          bool // ack_phase is ACKS_PROBE_STOPPING, the only one that decides anything
	cycleStamp             Time
	bwProbeWait            time.Duration
	roundsSinceProbeUp     int
	bwProbeUpRounds        int
	bwProbeUpAcked         Packets
	probeUpAckedPerInc     Packets
	isBWProbeSample        bool
	prevProbeTooHigh       bool
	prevProbePrecautionary bool

	probeRTTDraining  bool // probe_rtt_done_stamp is not set yet
	probeRTTDoneStamp Time
	probeRTTRoundDone bool
	idleRestart       bool
}

// https://ietf-wg-ccwg.github.io/draft-ietf-ccwg-bbr/draft-ietf-ccwg-bbr.html#exiting-acceleration-based-on-bandwidth-plateau
func (b *bbr) resetFullBW() {
	b.fullBW = 0
	b.fullBWCount = 0
	b.fullBWNow = false
}

// checkFullBWReached takes the pipe for full after three rounds in which the rate has not grown by a quarter.
// https://ietf-wg-ccwg.github.io/draft-ietf-ccwg-bbr/draft-ietf-ccwg-bbr.html#exiting-acceleration-based-on-bandwidth-plateau
func (b *bbr) checkFullBWReached() {
	if b.fullBWNow || !b.roundStart || b.rs.AppLimited {
		return
	}
	if b.rs.Rate >= b.fullBW*fullBWGrowth {
		b.resetFullBW()
		b.fullBW = b.rs.Rate
		return
	}
	b.fullBWCount++
	b.fullBWNow = b.fullBWCount >= fullBWRounds
	b.fullBWReached = b.fullBWReached || b.fullBWNow
}

// https://ietf-wg-ccwg.github.io/draft-ietf-ccwg-bbr/draft-ietf-ccwg-bbr.html#startup-dynamics
func (b *bbr) checkStartupDone() {
	b.checkStartupHighLoss()
	if b.state == startup && b.fullBWReached {
		b.enterDrain()
	}
}

// https://ietf-wg-ccwg.github.io/draft-ietf-ccwg-bbr/draft-ietf-ccwg-bbr.html#drain
func (b *bbr) enterDrain() { b.state, b.drainStartRound = drain, b.roundCount }

// https://ietf-wg-ccwg.github.io/draft-ietf-ccwg-bbr/draft-ietf-ccwg-bbr.html#drain
func (b *bbr) checkDrainDone() {
	if b.state == drain && (b.rs.InFlight <= b.inflight(b.bw()) || b.roundCount > b.drainStartRound+maxDrainRounds) {
		b.startProbeBWDown()
	}
}

// https://ietf-wg-ccwg.github.io/draft-ietf-ccwg-bbr/draft-ietf-ccwg-bbr.html#probebw-algorithm-details
func (b *bbr) startProbeBWDown() {
	b.resetCongestionSignals()
	b.probeUpAckedPerInc = unlimited
	b.pickProbeWait()
	b.cycleStamp = b.rs.Now
	b.probeStopping = true
	b.startRound()
	b.state = probeBWDown
}

// pickProbeWait chooses two to three seconds, so that flows do not probe in step.
// https://ietf-wg-ccwg.github.io/draft-ietf-ccwg-bbr/draft-ietf-ccwg-bbr.html#design-considerations-for-choosing-constant-parameters
func (b *bbr) pickProbeWait() {
	random := b.repeatableRandom()
	b.roundsSinceProbeUp = int(random.Uint64() % 2)
	b.bwProbeWait = 2*time.Second + time.Duration(random.Uint64()%uint64(time.Second))
}

// https://ietf-wg-ccwg.github.io/draft-ietf-ccwg-bbr/draft-ietf-ccwg-bbr.html#probebw-algorithm-details
func (b *bbr) startProbeBWRefill() {
	b.resetShortTermModel()
	b.bwProbeUpRounds = 0
	b.bwProbeUpAcked = 0
	b.prevProbePrecautionary = false
	b.probeStopping = false
	b.startRound()
	b.state = probeBWRefill
}

// https://ietf-wg-ccwg.github.io/draft-ietf-ccwg-bbr/draft-ietf-ccwg-bbr.html#probebw-algorithm-details
func (b *bbr) startProbeBWUp() {
	b.startRound()
	b.resetFullBW()
	b.fullBW = b.rs.Rate
	b.state = probeBWUp
	b.raiseInflightLongtermSlope()
}

// updateProbeBWCyclePhase goes round the cycle: drain the last probe's queue, cruise, refill the pipe, probe.
// https://ietf-wg-ccwg.github.io/draft-ietf-ccwg-bbr/draft-ietf-ccwg-bbr.html#probebw-algorithm-details
func (b *bbr) updateProbeBWCyclePhase() {
	if !b.fullBWReached {
		return
	}
	changedState := b.adaptLongTermModel()
	if changedState {
		return
	}
	switch b.state {
	case probeBWDown, probeBWCruise:
		if b.isTimeToProbeBW() {
			b.startProbeBWRefill()
		} else if b.isTimeToCruise() {
			b.state = probeBWCruise
		}
	case probeBWRefill:
		if b.roundStart {
			b.isBWProbeSample = true
			b.startProbeBWUp()
		}
	case probeBWUp:
		goDown := b.isTimeToGoDown()
		if goDown {
			b.prevProbeTooHigh = false
			b.startProbeBWDown()
		}
	case startup, drain, probeRTT:
	}
}

// https://ietf-wg-ccwg.github.io/draft-ietf-ccwg-bbr/draft-ietf-ccwg-bbr.html#design-considerations-for-choosing-constant-parameters
func (b *bbr) targetInflight() Packets { return min(b.bdpMultiple(b.bw(), 1), b.window()) }

// isTimeToProbeBW probes by the clock, or as often as Reno would fill the buffer if that is sooner.
// https://ietf-wg-ccwg.github.io/draft-ietf-ccwg-bbr/draft-ietf-ccwg-bbr.html#design-considerations-for-choosing-constant-parameters
func (b *bbr) isTimeToProbeBW() bool {
	renoWould := Packets(b.roundsSinceProbeUp) >= min(b.targetInflight(), maxRenoRounds)
	return b.rs.Now.Sub(b.cycleStamp) > b.bwProbeWait || renoWould
}

// https://ietf-wg-ccwg.github.io/draft-ietf-ccwg-bbr/draft-ietf-ccwg-bbr.html#probebw-algorithm-details
func (b *bbr) isTimeToCruise() bool {
	return b.rs.InFlight <= min(b.inflightWithHeadroom(), b.inflight(b.maxBW()))
}

// isTimeToGoDown ends a probe at a plateau, or at the flight that overflowed the path last time.
// https://ietf-wg-ccwg.github.io/draft-ietf-ccwg-bbr/draft-ietf-ccwg-bbr.html#probebw-algorithm-details
func (b *bbr) isTimeToGoDown() bool {
	// The flight is counted as it was before this ACK, and in whole packets.
	if b.prevProbeTooHigh && b.rs.InFlight+b.rs.Acked+1 >= b.inflightLongterm {
		b.prevProbePrecautionary = true
		return true
	}
	if b.isCwndLimited() && b.cwnd >= b.inflightLongterm {
		// The bound, and not the path, has kept the rate level.
		b.resetFullBW()
		b.fullBW = b.rs.Rate
	}
	return b.fullBWNow
}

// inflightWithHeadroom leaves other flows some room in the buffer.
// https://ietf-wg-ccwg.github.io/draft-ietf-ccwg-bbr/draft-ietf-ccwg-bbr.html#probebw-algorithm-details
func (b *bbr) inflightWithHeadroom() Packets {
	if b.inflightLongterm == unlimited {
		return unlimited
	}
	headroom := max(1, bbrHeadroom*b.inflightLongterm)
	return max(b.inflightLongterm-headroom, minPipeCwnd)
}

// raiseInflightLongtermSlope doubles the growth of the bound in each round of a probe.
// https://ietf-wg-ccwg.github.io/draft-ietf-ccwg-bbr/draft-ietf-ccwg-bbr.html#probebw-algorithm-details
func (b *bbr) raiseInflightLongtermSlope() {
	const maxDoublings = 30
	growthThisRound := Packets(int(1) << b.bwProbeUpRounds)
	b.bwProbeUpRounds = min(b.bwProbeUpRounds+1, maxDoublings)
	b.probeUpAckedPerInc = max(b.cwnd/growthThisRound, 1)
}

// https://ietf-wg-ccwg.github.io/draft-ietf-ccwg-bbr/draft-ietf-ccwg-bbr.html#probebw-algorithm-details
func (b *bbr) probeInflightLongtermUpward() {
	if !b.isCwndLimited() || b.cwnd < b.inflightLongterm {
		return
	}
	b.bwProbeUpAcked += b.rs.Acked
	delta := Packets(int(b.bwProbeUpAcked / b.probeUpAckedPerInc))
	b.bwProbeUpAcked -= delta * b.probeUpAckedPerInc
	b.inflightLongterm += delta
	if b.roundStart {
		b.raiseInflightLongtermSlope()
	}
}

// adaptLongTermModel ends a cycle once the probe's last ACKs are in, and raises a bound that has proved too low.
// It reports whether it has changed the state.
// https://ietf-wg-ccwg.github.io/draft-ietf-ccwg-bbr/draft-ietf-ccwg-bbr.html#probebw-algorithm-details
func (b *bbr) adaptLongTermModel() bool {
	if b.probeStopping && b.roundStart {
		b.isBWProbeSample = false
		b.probeStopping = false
		if b.state.isProbeBW() && !b.rs.AppLimited {
			b.advanceMaxBWFilter()
		}
		if b.state.isProbeBW() && b.prevProbePrecautionary && !b.prevProbeTooHigh {
			b.startProbeBWRefill()
			return true
		}
	}
	if isInflightTooHigh(b.rs.Flight) || b.inflightLongterm == unlimited {
		return false
	}
	b.inflightLongterm = max(b.inflightLongterm, b.rs.SentInto)
	if b.state == probeBWUp {
		b.probeInflightLongtermUpward()
	}
	return false
}

// checkProbeRTT drains the queue when the least RTT has not been seen for five seconds.
// https://ietf-wg-ccwg.github.io/draft-ietf-ccwg-bbr/draft-ietf-ccwg-bbr.html#probertt-logic
func (b *bbr) checkProbeRTT() {
	if b.state != probeRTT && b.probeRTTExpired && !b.idleRestart {
		b.saveCwnd()
		b.state = probeRTT
		b.probeRTTDraining = true
		b.probeStopping = true
		b.startRound()
	}
	if b.state == probeRTT {
		b.handleProbeRTT()
	}
	b.idleRestart = false
}

// handleProbeRTT keeps the flight low for 200 ms and one round.
// https://ietf-wg-ccwg.github.io/draft-ietf-ccwg-bbr/draft-ietf-ccwg-bbr.html#probertt-logic
func (b *bbr) handleProbeRTT() {
	b.markConnectionAppLimited()
	switch {
	case !b.probeRTTDraining:
		b.probeRTTRoundDone = b.probeRTTRoundDone || b.roundStart
		if b.probeRTTRoundDone {
			b.checkProbeRTTDone()
		}
	case b.rs.InFlight <= b.probeRTTCwnd():
		b.probeRTTDraining = false
		b.probeRTTDoneStamp = b.rs.Now.Add(probeRTTDuration)
		b.probeRTTRoundDone = false
		b.startRound()
	}
}

// https://ietf-wg-ccwg.github.io/draft-ietf-ccwg-bbr/draft-ietf-ccwg-bbr.html#probertt-logic
func (b *bbr) checkProbeRTTDone() {
	if !b.probeRTTDraining && b.rs.Now > b.probeRTTDoneStamp {
		b.probeRTTMinStamp = b.rs.Now
		b.restoreCwnd()
		b.exitProbeRTT()
	}
}

// https://ietf-wg-ccwg.github.io/draft-ietf-ccwg-bbr/draft-ietf-ccwg-bbr.html#exiting-probertt
func (b *bbr) exitProbeRTT() {
	b.resetShortTermModel()
	if b.fullBWReached {
		b.startProbeBWDown()
		b.state = probeBWCruise
	} else {
		b.state = startup
	}
}

// https://ietf-wg-ccwg.github.io/draft-ietf-ccwg-bbr/draft-ietf-ccwg-bbr.html#actions-when-restarting-from-idle
func (b *bbr) handleRestartFromIdle() {
	if !b.rs.AppLimited {
		return
	}
	b.idleRestart = true
	b.extraAckedIntervalStart = b.rs.Now
	if b.state.isProbeBW() {
		b.setPacingRateWithGain(1)
	} else if b.state == probeRTT {
		b.checkProbeRTTDone()
	}
}
