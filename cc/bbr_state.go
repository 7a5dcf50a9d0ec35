package cc

import (
	"math/rand/v2"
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

// The draft's "Summary of Control Behavior in the State Machine".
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
	sharesQueue            bool // one stood before the latest probe began
	isBWProbeSample        bool
	prevProbeTooHigh       bool
	prevProbePrecautionary bool

	probeRTTDraining  bool // probe_rtt_done_stamp is not set yet
	probeRTTDoneStamp Time
	probeRTTRoundDone bool
	idleRestart       bool
}

func (b *bbr) resetFullBW() { b.fullBW, b.fullBWCount, b.fullBWNow = 0, 0, false }

func (b *bbr) checkFullBWReached() {
	switch {
	case b.fullBWNow || !b.roundStart || b.rs.AppLimited:
	case b.rs.Rate >= b.fullBW*1.25:
		b.resetFullBW()
		b.fullBW = b.rs.Rate
	default:
		b.fullBWCount++
		// Startup need not wait for a third round when a whole one has met its queue.
		b.fullBWNow = b.fullBWCount >= 3 || b.state == startup && b.roundMinRTT[1]-b.minRTT > max(b.minRTT/2, maxRTTThreshold)
		b.fullBWReached = b.fullBWReached || b.fullBWNow
	}
}

func (b *bbr) checkStartupDone() {
	if b.checkStartupHighLoss(); b.state == startup && b.fullBWReached {
		b.state, b.drainStartRound = drain, b.roundCount
	}
}

func (b *bbr) checkDrainDone() {
	if b.state == drain && (b.rs.InFlight <= b.inflight(b.bw()) || b.roundCount > b.drainStartRound+3) {
		b.startProbeBWDown()
	}
}

func (b *bbr) startProbeBWDown() {
	b.resetCongestionSignals()
	b.probeUpAckedPerInc = unlimited
	b.pickProbeWait()
	b.cycleStamp, b.probeStopping, b.state = b.rs.Now, true, probeBWDown
	b.startRound()
}

// pickProbeWait needs only to differ between flows. Seeding it with the facts keeps a run repeatable.
func (b *bbr) pickProbeWait() {
	var random rand.PCG
	random.Seed(uint64(b.rs.Now), uint64(b.rs.Delivered))
	b.roundsSinceProbeUp = int(random.Uint64() % 2)
	b.bwProbeWait = 2*time.Second + time.Duration(random.Uint64()%uint64(time.Second))
}

func (b *bbr) startProbeBWRefill() {
	b.resetShortTermModel()
	b.bwProbeUpRounds, b.bwProbeUpAcked, b.prevProbePrecautionary = 0, 0, false
	b.probeStopping, b.state = false, probeBWRefill
	b.startRound()
}

func (b *bbr) startProbeBWUp() {
	b.startRound()
	b.resetFullBW()
	b.fullBW, b.isBWProbeSample, b.state = b.rs.Rate, true, probeBWUp
	b.raiseInflightLongtermSlope()
	b.sharesQueue = b.queueStands()
	b.noteProbeStart()
}

func (b *bbr) updateProbeBWCyclePhase() {
	if !b.fullBWReached || b.adaptLongTermModel() {
		return
	}
	switch b.state {
	case probeBWDown, probeBWCruise:
		switch {
		case b.isTimeToProbeBW():
			b.startProbeBWRefill()
		case b.isTimeToCruise():
			b.state = probeBWCruise
		case b.cruisesTooFast():
			b.state = probeBWDown
		}
	case probeBWRefill:
		if b.roundStart {
			b.startProbeBWUp()
		}
	case probeBWUp:
		if b.hasRoomToRegain() {
			b.state, b.fullBWReached = startup, false
		} else if b.isTimeToGoDown() || b.probeWouldBeMarked() {
			b.prevProbeTooHigh, b.ceiling.liftedAtBW = false, 0
			b.startProbeBWDown()
		}
	case startup, drain, probeRTT:
	}
}

func (b *bbr) targetInflight() Packets { return min(b.bdpMultiple(b.bw(), 1), b.window()) }

func (b *bbr) isTimeToProbeBW() bool {
	// A flow that is losing more than Reno could bear has no Reno to keep up with.
	renoWould := Packets(b.roundsSinceProbeUp) >= min(b.targetInflight(), maxRenoRounds) && b.lossDebt < lossDebtLimit
	return b.ceiling.liftedAtBW > 0 || !b.ceiling.probed && (b.rs.Now.Sub(b.cycleStamp) > b.bwProbeWait || renoWould)
}

func (b *bbr) isTimeToCruise() bool {
	return b.rs.InFlight <= min(b.inflightWithHeadroom(), b.inflight(b.maxBW()))
}

// cruisesTooFast reports a queue that has grown since the probe's was drained. Jitter inflates the
// highest sample by more than the pacing margin, and the excess would pile up until the window is full.
func (b *bbr) cruisesTooFast() bool {
	return b.queueStands() && b.rs.InFlight > b.inflight(b.maxBW())
}

func (b *bbr) isTimeToGoDown() bool {
	switch {
	case b.prevProbeTooHigh && b.rs.InFlight+b.rs.Acked+1 >= b.inflightLongterm:
		b.prevProbePrecautionary = true
		return true
	case b.isCwndLimited() && b.cwnd >= b.inflightLongterm:
		b.resetFullBW()
		b.fullBW = b.rs.Rate
	}
	return b.fullBWNow
}

func (b *bbr) inflightWithHeadroom() Packets {
	if b.inflightLongterm == unlimited {
		return unlimited
	}
	return max(b.inflightLongterm-max(1, bbrHeadroom*b.inflightLongterm), minPipeCwnd)
}

func (b *bbr) raiseInflightLongtermSlope() {
	growthThisRound := Packets(int(1) << b.bwProbeUpRounds)
	b.bwProbeUpRounds = min(b.bwProbeUpRounds+1, 30)
	b.probeUpAckedPerInc = max(b.cwnd/growthThisRound, 1)
}

func (b *bbr) probeInflightLongtermUpward() {
	if !b.isCwndLimited() || b.cwnd < b.inflightLongterm {
		return
	}
	b.bwProbeUpAcked += b.rs.Acked
	delta := Packets(int(b.bwProbeUpAcked / b.probeUpAckedPerInc))
	b.bwProbeUpAcked -= delta * b.probeUpAckedPerInc
	if b.inflightLongterm += delta; b.roundStart {
		b.raiseInflightLongtermSlope()
	}
}

// adaptLongTermModel reports whether it has changed the state.
func (b *bbr) adaptLongTermModel() bool {
	if b.probeStopping && b.roundStart {
		b.isBWProbeSample, b.probeStopping = false, false
		if b.state.isProbeBW() && !b.rs.AppLimited {
			b.advanceMaxBWFilter()
		}
		if b.state.isProbeBW() && b.prevProbePrecautionary && !b.prevProbeTooHigh {
			b.startProbeBWRefill()
			return true
		}
	}
	if !b.isInflightTooHigh(b.rs.Flight) && b.inflightLongterm != unlimited {
		if b.inflightLongterm = max(b.inflightLongterm, b.rs.SentInto); b.state == probeBWUp {
			b.probeInflightLongtermUpward()
		}
	}
	return false
}

func (b *bbr) checkProbeRTT() {
	// An application that leaves the path unused, with no queue, has drained it already.
	drained := b.idleRestart || b.rs.AppLimited && !b.queueStands()
	if b.state != probeRTT && b.probeRTTExpired && !drained {
		b.saveCwnd()
		b.state, b.probeRTTDraining, b.probeStopping, b.minRTTBefore = probeRTT, true, true, b.minRTT
		b.startRound()
	}
	if b.state == probeRTT {
		b.handleProbeRTT()
	}
	b.idleRestart = false
}

func (b *bbr) handleProbeRTT() {
	b.markConnectionAppLimited()
	switch {
	case !b.probeRTTDraining:
		if b.probeRTTRoundDone = b.probeRTTRoundDone || b.roundStart; b.probeRTTRoundDone {
			b.checkProbeRTTDone()
		}
	case b.rs.InFlight <= b.probeRTTCwnd():
		b.probeRTTDraining, b.probeRTTDoneStamp, b.probeRTTRoundDone = false, b.rs.Now.Add(probeRTTDuration), false
		b.startRound()
	}
}

func (b *bbr) checkProbeRTTDone() {
	if b.probeRTTDraining || b.rs.Now <= b.probeRTTDoneStamp {
		return
	}
	b.probeRTTMinStamp, b.minRTTConfirmed = b.rs.Now, isAsShort(b.minRTTBefore, b.minRTT)
	b.restoreCwnd()
	b.resetShortTermModel()
	if b.state = startup; b.fullBWReached {
		b.startProbeBWDown()
		b.state = probeBWCruise
	}
}

func (b *bbr) handleRestartFromIdle() {
	if b.minRTT == never {
		b.initPacingRate(b.rs.RTT.Smoothed)
	}
	if b.ceiling.onFlightStarted(b.rs); !b.rs.AppLimited {
		return
	}
	b.idleRestart, b.extraAckedIntervalStart, b.extraAckedDelivered = true, b.rs.Now, 0
	if b.state.isProbeBW() {
		b.setPacingRateWithGain(1)
	} else if b.state == probeRTT {
		b.checkProbeRTTDone()
	}
}
