package cc

import (
	"math"
	"time"

	"github.com/ecnquic/ecnquic/ecn"
)

// The constants of draft-ietf-ccwg-bbr, under its names.
// https://ietf-wg-ccwg.github.io/draft-ietf-ccwg-bbr/draft-ietf-ccwg-bbr.html#core-algorithm-design-parameters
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

	fullBWGrowth   = 1.25
	fullBWRounds   = 3
	maxDrainRounds = 3
	maxRenoRounds  = 63

	extraAckedFilterLen = 10 // rounds
	minRTTFilterLen     = 10 * time.Second
	probeRTTInterval    = 5 * time.Second
	probeRTTDuration    = 200 * time.Millisecond
)

const unlimitedRate Rate = math.MaxFloat64

// BBR is BBRv3, from draft-ietf-ccwg-bbr. It paces at the rate that the path is measured
// to deliver, so random loss does not slow it and it leaves a deep buffer nearly empty.
// It answers a CE mark, and a loss that congestion explains, as [Cubic] does, down to the hold. It starts as [WithRapidStart] does.
func BBR() Algorithm {
	return Algorithm{Name: "bbr", Codepoint: ecn.ECT0, RapidStart: true, New: func() Controller { return RateBased(NewBBR()) }}
}

// NewBBR returns the controller of [BBR] for one path. Wrap it to add a rule of your own, and pass the result to [RateBased].
func NewBBR() RateController { return new(bbr) }

// bbr has the draft's variables and functions under their own names: the model in bbr_model.go and bbr_loss.go,
// the state machine in bbr_state.go, and the pace and window in bbr_control.go. Each does what the draft says.
// What we add or change has a name of our own, and is listed in bbr_mechanisms.go.
type bbr struct {
	rs Sample // a copy of the latest, since the steps annotate it

	bbrModel
	bbrLoss
	bbrMachine
	bbrControl
	mechanisms
}

func (b *bbr) Update(sample *Sample) Plan {
	b.rs = *sample
	b.cutForLoss = false
	switch sample.Event {
	case PathStarted:
		b.onInit()
		b.ceiling.startAt(sample)
	case FlightStarted:
		b.handleRestartFromIdle()
		b.amendRestart()
	case Acknowledged, TimedOut:
		b.updateOnACK()
	case Waited:
	}
	return b.plan()
}

// https://ietf-wg-ccwg.github.io/draft-ietf-ccwg-bbr/draft-ietf-ccwg-bbr.html#initialization
func (b *bbr) onInit() {
	*b = bbr{rs: b.rs}
	b.cwnd = b.rs.Window
	b.initialCwnd = max(b.cwnd, minPipeCwnd)
	b.minRTT = never
	b.probeRTTMinDelay = never
	b.inflightLongterm = unlimited
	b.probeUpAckedPerInc = unlimited
	b.startRound()
	b.resetShortTermModel()
}

// updateOnACK has the draft's steps, each between the mechanisms that prepare its input or amend its result.
// https://ietf-wg-ccwg.github.io/draft-ietf-ccwg-bbr/draft-ietf-ccwg-bbr.html#per-ack-steps
func (b *bbr) updateOnACK() {
	b.markAppLimited()
	b.prepareSample()
	b.handleLosses()
	if b.rs.Acked > 0 {
		b.updateModelAndState()
	}
	b.amendModel()

	priorCwnd := b.cwnd
	b.setPacingRateWithGain(b.state.pacingGain())
	b.setCwnd()
	b.amendControl(priorCwnd)
}

// https://ietf-wg-ccwg.github.io/draft-ietf-ccwg-bbr/draft-ietf-ccwg-bbr.html#per-ack-steps
func (b *bbr) updateModelAndState() {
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
		Rate: b.pacingRate, Window: b.window(), Burst: b.firstBurst(), SlowStart: b.state == startup, CutForLoss: b.cutForLoss,
		Model: Model{State: b.state.name(), Bandwidth: b.bw()},
	}
	if b.minRTT != never {
		p.Model.MinRTT = b.minRTT
	}
	p.Model.Ceiling = Bytes(b.ceiling.window * Packets(b.rs.DatagramSize))
	return p
}

// volume is what a rate sends in a time.
func (b *bbr) volume(rate Rate, d time.Duration) Packets { return rate.volume(d, b.rs.DatagramSize) }
