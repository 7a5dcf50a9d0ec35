package cc

// bbrLoss is what BBR learns from loss: "Updating the Model Upon Packet Loss" in the draft.
type bbrLoss struct {
	bwShortterm       Rate
	inflightShortterm Packets
	inflightLongterm  Packets

	bwLatest           Rate
	inflightLatest     Packets
	lossRoundDelivered Bytes
	lossRoundStart     bool
	isLossInRound      bool
	lossRangesInRound  int
	recovering         bool

	cutForLoss bool // by the update in hand

	undoState             undoState
	undoBWShortterm       Rate
	undoInflightShortterm Packets
	undoInflightLongterm  Packets
}

// An undoState is the probing state that a loss has ended.
type undoState uint8

const (
	undoNone undoState = iota
	undoStartup
	undoProbeBWUp
)

// handleLosses runs the draft's steps for entering and leaving recovery, for each loss, and for an undo.
// https://ietf-wg-ccwg.github.io/draft-ietf-ccwg-bbr/draft-ietf-ccwg-bbr.html#modulating-cwnd-in-loss-recovery
func (b *bbr) handleLosses() {
	switch {
	case b.rs.Recovering && !b.recovering, b.rs.Persistent:
		b.saveStateUponLoss()
	case b.recovering && !b.rs.Recovering:
		b.restoreCwnd()
	}
	b.recovering = b.rs.Recovering
	for i := range b.rs.Losses {
		b.handleLostPacket(&b.rs.Losses[i])
	}
	if b.rs.Undo {
		b.handleSpuriousLossDetection()
	}
}

// noteLoss leaves out the draft's saving of the undo state, which handleLosses does once for each recovery. A loss
// that ends a probe also starts a new loss round, so the next one would save the bounds that an undo is to lift.
// https://ietf-wg-ccwg.github.io/draft-ietf-ccwg-bbr/draft-ietf-ccwg-bbr.html#probing-for-bandwidth-in-probebw
func (b *bbr) noteLoss() {
	if !b.isLossInRound {
		b.lossRoundDelivered = b.rs.Delivered
	}
	b.isLossInRound = true
}

// https://ietf-wg-ccwg.github.io/draft-ietf-ccwg-bbr/draft-ietf-ccwg-bbr.html#probing-for-bandwidth-in-probebw
func (b *bbr) handleLostPacket(p *Loss) {
	b.noteLoss()
	if p.StartsRange {
		b.lossRangesInRound++
	}
	if b.isBWProbeSample && isInflightTooHigh(p.Flight) {
		b.handleInflightTooHigh(inflightAtLoss(p), p.AppLimited)
	}
}

// https://ietf-wg-ccwg.github.io/draft-ietf-ccwg-bbr/draft-ietf-ccwg-bbr.html#probing-for-bandwidth-in-probebw
func isInflightTooHigh(f Flight) bool { return f.LostSince > f.SentInto*lossThresh }

// inflightAtLoss is the flight at which the losses crossed the threshold.
// https://ietf-wg-ccwg.github.io/draft-ietf-ccwg-bbr/draft-ietf-ccwg-bbr.html#probing-for-bandwidth-in-probebw
func inflightAtLoss(p *Loss) Packets {
	inflightPrev, lostPrev := p.SentInto-p.Size, p.LostSince-p.Size
	lostPrefix := (lossThresh*inflightPrev - lostPrev) / (1 - lossThresh)
	return inflightPrev + max(lostPrefix, 0)
}

// handleInflightTooHigh ends a probe that has overflowed the path, and remembers how much it holds.
// https://ietf-wg-ccwg.github.io/draft-ietf-ccwg-bbr/draft-ietf-ccwg-bbr.html#probing-for-bandwidth-in-probebw
func (b *bbr) handleInflightTooHigh(txInFlight Packets, appLimited bool) {
	b.prevProbeTooHigh = true
	b.isBWProbeSample = false
	b.cutForLoss = true
	if !appLimited {
		b.inflightLongterm = max(txInFlight, b.targetInflight()*bbrBeta)
	}
	if b.state == probeBWUp {
		b.undoState = undoProbeBWUp
		b.startProbeBWDown()
	}
}

// checkStartupHighLoss ends Startup after a round of heavy loss. A loss round starts at its
// first loss, so its end is also the end of one full round in recovery.
// https://ietf-wg-ccwg.github.io/draft-ietf-ccwg-bbr/draft-ietf-ccwg-bbr.html#exiting-startup-based-on-packet-loss
func (b *bbr) checkStartupHighLoss() {
	recoveredForARound := b.lossRoundStart && b.isLossInRound
	if b.state != startup || !recoveredForARound || !isInflightTooHigh(b.rs.Flight) || b.lossRangesInRound < startupFullLossCnt {
		return
	}
	b.undoState = undoStartup
	b.fullBWReached = true
	b.cutForLoss = true
	b.inflightLongterm = max(b.bdpMultiple(b.bw(), 1), b.inflightLatest)
}

// rsDelivered is RS.delivered: what arrived while the sample's packet was in flight.
func (b *bbr) rsDelivered() Packets {
	return Packets(b.rs.Delivered-b.rs.PriorDelivered) / Packets(b.rs.DatagramSize)
}

// https://ietf-wg-ccwg.github.io/draft-ietf-ccwg-bbr/draft-ietf-ccwg-bbr.html#when-not-probing-for-bandwidth
func (b *bbr) updateLatestDeliverySignals() {
	b.bwLatest = max(b.bwLatest, b.rs.Rate)
	b.inflightLatest = max(b.inflightLatest, b.rsDelivered())
	b.lossRoundStart = b.rs.PriorDelivered >= b.lossRoundDelivered
	if b.lossRoundStart {
		b.lossRoundDelivered = b.rs.Delivered
	}
}

// advanceLatestDeliverySignals also forgets the round's losses, which the check of Startup has needed until now.
// https://ietf-wg-ccwg.github.io/draft-ietf-ccwg-bbr/draft-ietf-ccwg-bbr.html#when-not-probing-for-bandwidth
func (b *bbr) advanceLatestDeliverySignals() {
	if b.lossRoundStart {
		b.bwLatest, b.inflightLatest = b.rs.Rate, b.rsDelivered()
		b.isLossInRound = false
		b.lossRangesInRound = 0
	}
}

// https://ietf-wg-ccwg.github.io/draft-ietf-ccwg-bbr/draft-ietf-ccwg-bbr.html#when-not-probing-for-bandwidth
func (b *bbr) resetCongestionSignals() {
	b.isLossInRound = false
	b.bwLatest = 0
	b.inflightLatest = 0
}

// https://ietf-wg-ccwg.github.io/draft-ietf-ccwg-bbr/draft-ietf-ccwg-bbr.html#when-not-probing-for-bandwidth
func (b *bbr) resetShortTermModel() { b.bwShortterm, b.inflightShortterm = unlimitedRate, unlimited }

// https://ietf-wg-ccwg.github.io/draft-ietf-ccwg-bbr/draft-ietf-ccwg-bbr.html#when-not-probing-for-bandwidth
func (b *bbr) updateCongestionSignals() {
	b.updateMaxBW()
	if b.lossRoundStart {
		b.adaptLowerBoundsFromCongestion()
	}
}

// adaptLowerBoundsFromCongestion answers a round with loss: it slows to what that round delivered, but by 0.7 at most.
// https://ietf-wg-ccwg.github.io/draft-ietf-ccwg-bbr/draft-ietf-ccwg-bbr.html#when-not-probing-for-bandwidth
func (b *bbr) adaptLowerBoundsFromCongestion() {
	if b.state.isProbingBW() || !b.isLossInRound {
		return
	}
	if b.bwShortterm == unlimitedRate {
		b.bwShortterm = b.maxBW()
	}
	if b.inflightShortterm == unlimited {
		b.inflightShortterm = b.cwnd
	}
	b.bwShortterm = max(b.bwLatest, bbrBeta*b.bwShortterm)
	b.inflightShortterm = max(b.inflightLatest, bbrBeta*b.inflightShortterm)
	b.cutForLoss = true
}

// https://ietf-wg-ccwg.github.io/draft-ietf-ccwg-bbr/draft-ietf-ccwg-bbr.html#saving-state-on-loss-recovery
func (b *bbr) saveStateUponLoss() {
	b.saveCwnd()
	b.undoState = undoNone
	b.undoBWShortterm = b.bwShortterm
	b.undoInflightShortterm = b.inflightShortterm
	b.undoInflightLongterm = b.inflightLongterm
}

// handleSpuriousLossDetection takes back the answer to losses that never happened, and resumes any probe that they ended.
// https://ietf-wg-ccwg.github.io/draft-ietf-ccwg-bbr/draft-ietf-ccwg-bbr.html#handling-spurious-loss-recovery
func (b *bbr) handleSpuriousLossDetection() {
	b.restoreCwnd()
	b.isLossInRound = false
	b.resetFullBW()
	b.bwShortterm = max(b.bwShortterm, b.undoBWShortterm)
	b.inflightShortterm = max(b.inflightShortterm, b.undoInflightShortterm)
	b.inflightLongterm = max(b.inflightLongterm, b.undoInflightLongterm)
	switch {
	case b.undoState == undoStartup && b.state != startup:
		b.fullBWReached = false
		if b.state != probeRTT {
			b.state = startup
		}
	case b.undoState == undoProbeBWUp && b.state != probeBWUp && b.state != probeRTT:
		b.startProbeBWRefill()
	}
	b.undoState = undoNone
}
