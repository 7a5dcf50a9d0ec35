package cc

import (
	"math"
	"time"

	"github.com/ecnquic/ecnquic/ecn"
)

// The constants of draft-ietf-ccwg-bbr, under its names.
const (
	startupPacingGain = 2.77
	drainPacingGain   = 0.5
	downPacingGain    = 0.9
	upPacingGain      = 1.25
	pacingMargin      = 0.01

	defaultCwndGain  Packets = 2
	upCwndGain       Packets = 2.25
	probeRTTCwndGain Packets = 0.5
	minPipeCwnd      Packets = 4

	bbrBeta            = 0.7
	bbrHeadroom        = 0.15
	lossThresh         = 0.02
	startupFullLossCnt = 6

	maxRenoRounds = 63

	extraAckedFilterLen = 10 // rounds
	minRTTFilterLen     = 10 * time.Second
	probeRTTInterval    = 5 * time.Second
	probeRTTDuration    = 200 * time.Millisecond
)

const (
	unlimitedRate Rate = math.MaxFloat64

	// Goroutines and their timers take this long to turn an ACK into a packet, however short the path.
	hostLatency = 2 * time.Millisecond
)

// BBR is BBRv3, from draft-ietf-ccwg-bbr. It paces at the rate that the path is measured
// to deliver, so random loss does not slow it and it leaves a deep buffer nearly empty.
// It answers a CE mark as [Cubic] does, down to the hold.
func BBR() Algorithm {
	return Algorithm{Name: "bbr", Codepoint: ecn.ECT0, New: func() Controller { return RateBased(new(bbr)) }}
}

// bbr has the draft's variables and functions under their own names: the model in
// bbr_model.go and bbr_loss.go, and the state machine in bbr_state.go.
// The draft leaves ECN open; bbr_ecn.go is our answer.
type bbr struct {
	rs *Sample // during Update

	bbrModel
	bbrLoss
	bbrMachine
	ceiling markCeiling

	pacingRate  Rate
	cwnd        Packets
	initialCwnd Packets
	priorCwnd   Packets
}

func (b *bbr) Update(rs *Sample) Plan {
	b.rs, b.cutForLoss = rs, false
	switch rs.Event {
	case PathStarted:
		b.onInit()
	case FlightStarted:
		b.handleRestartFromIdle()
	case Acknowledged, TimedOut:
		b.handleLosses()
		if rs.Acked > 0 {
			b.updateModelAndState()
		}
		b.respondToMarks()
		b.setPacingRateWithGain(b.state.pacingGain())
		b.setCwnd()
	}
	return b.plan()
}

func (b *bbr) onInit() {
	rs := b.rs
	*b = bbr{rs: rs, initialCwnd: max(rs.Window, minPipeCwnd), cwnd: rs.Window}
	b.minRTT, b.probeRTTMinDelay, b.nextRoundDelivered = never, never, rs.Delivered
	b.inflightLongterm, b.probeUpAckedPerInc = unlimited, unlimited
	b.resetShortTermModel()
}

func (b *bbr) updateModelAndState() {
	b.markAppLimited()
	b.updateLatestDeliverySignals()
	b.updateCongestionSignals()
	b.updateACKAggregation()
	b.checkFullBWReached()
	b.checkStartupDone()
	b.checkDrainDone()
	b.updateProbeBWCyclePhase()
	b.updateMinRTT()
	b.checkProbeRTT()
	b.advanceLatestDeliverySignals()
}

func (b *bbr) plan() Plan {
	p := Plan{
		Rate: b.pacingRate, Window: b.window(), SlowStart: b.state == startup, CutForLoss: b.cutForLoss,
		Model: Model{State: b.state.name(), Bandwidth: b.bw()},
	}
	if b.minRTT != never {
		p.Model.MinRTT = b.minRTT
	}
	if b.ceiling.active {
		p.Model.Ceiling = Bytes(b.ceiling.window * Packets(b.rs.DatagramSize))
	}
	if !b.fullBWReached && (b.minRTT == never || b.rs.InFlight == 0 || b.rs.AppLimited) {
		p.Burst = max(restartBurst, b.sendQuantum()) // as a window starts, or a short transfer would be slower
	}
	return p
}

// window is C.cwnd, under the ceiling.
func (b *bbr) window() Packets { return b.ceiling.limit(b.cwnd) }

// volume is what a rate sends in a time.
func (b *bbr) volume(rate Rate, d time.Duration) Packets {
	return Packets(float64(rate) / 8 * d.Seconds() / float64(b.rs.DatagramSize))
}

func (b *bbr) rateOf(volume Packets, d time.Duration) Rate {
	return Rate(volume) * b.rs.DatagramSize.per(max(d, 1))
}

// initPacingRate is repeated until the path has given an RTT of its own.
func (b *bbr) initPacingRate(rtt time.Duration) {
	if rtt > 0 {
		b.pacingRate = b.rateOf(slowStartGain*b.initialCwnd, rtt)
	}
}

func (b *bbr) setPacingRateWithGain(gain Rate) {
	rate := gain * b.bw() * (1 - pacingMargin)
	if b.state == startup && b.rs.Acked > 0 {
		// The first samples lag the window, and would hold it back.
		rate = max(rate, b.rateOf(slowStartGain*b.cwnd, max(b.rs.RTT.Smoothed, b.rs.RoundTrip)))
	}
	if rate > 0 && (b.fullBWReached || rate > b.pacingRate) {
		b.pacingRate = rate
	}
}

func (b *bbr) sendQuantum() Packets { return max(b.volume(b.pacingRate, classicBurst), 2) }

func (b *bbr) bdpMultiple(bw Rate, gain Packets) Packets {
	if b.minRTT == never {
		return b.initialCwnd
	}
	return gain * b.volume(bw, max(b.minRTT, hostLatency))
}

func (b *bbr) quantizationBudget(inflight Packets) Packets {
	inflight = max(inflight, minPipeCwnd) // hostLatency covers the offload budget
	if b.state == probeBWUp {
		inflight += 2
	}
	return inflight
}

// inflight has the gain of 1 that the draft always gives it.
func (b *bbr) inflight(bw Rate) Packets { return b.quantizationBudget(b.bdpMultiple(bw, 1)) }

func (b *bbr) setCwnd() {
	maxInflight := b.quantizationBudget(b.bdpMultiple(b.bw(), b.state.cwndGain()) + b.extraAcked())
	switch {
	case b.rs.Persistent:
		b.cwnd = b.rs.InFlight + 1
		return
	case b.fullBWReached:
		b.cwnd = min(b.cwnd+b.rs.Acked, maxInflight)
	case !b.windowInUse():
	case b.cwnd < maxInflight, Packets(b.rs.Delivered) < b.initialCwnd*Packets(b.rs.DatagramSize) && b.rs.RoundTrip < 2*b.minRTT:
		b.cwnd += b.rs.Acked
	}
	b.cwnd = max(b.cwnd, minPipeCwnd)
	if b.state == probeRTT {
		b.cwnd = min(b.cwnd, b.probeRTTCwnd())
	}
	b.boundCwndForModel()
}

func (b *bbr) windowInUse() bool { return b.peakFlight() >= b.cwnd/2 }

func (b *bbr) probeRTTCwnd() Packets {
	return max(b.bdpMultiple(b.bw(), probeRTTCwndGain), minPipeCwnd)
}

func (b *bbr) boundCwndForModel() {
	limit := unlimited
	switch b.state {
	case probeBWDown, probeBWRefill, probeBWUp:
		limit = b.inflightLongterm
	case probeBWCruise, probeRTT:
		limit = b.inflightWithHeadroom()
	case startup, drain:
	}
	b.cwnd = min(b.cwnd, max(min(limit, b.inflightShortterm), minPipeCwnd))
}

func (b *bbr) saveCwnd() {
	if b.recovering || b.state == probeRTT {
		b.priorCwnd = max(b.priorCwnd, b.cwnd)
	} else {
		b.priorCwnd = b.cwnd
	}
}

func (b *bbr) restoreCwnd() { b.cwnd = max(b.cwnd, b.priorCwnd) }
