package cc

const (
	// Each delivered packet forgives this much of a loss.
	forgivenLoss Packets = 0.03
	// Losses beyond what is forgiven are congestion from the first of these on, and are remembered up to the second.
	lossDebtLimit Packets = 4
	maxLossDebt   Packets = 20

	sharedOverflowBeta Packets = 0.8
)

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

	lossDebt   Packets
	cutForLoss bool

	undo struct {
		startup, probeUp                    bool
		bwShortterm                         Rate
		inflightShortterm, inflightLongterm Packets
	}
}

// lossIsCongestion departs from the draft, which gives way to every loss and so
// sinks a little in each round of a lossy path. Congestion shows as a queue, or as a lasting excess.
func (b *bbr) lossIsCongestion() bool {
	ownQueue := (b.state == probeBWUp || b.state == probeBWDown || b.state == drain) && !b.sharesQueue
	return b.lossDebt >= lossDebtLimit || b.queueStands() && !ownQueue
}

func (b *bbr) handleLosses() {
	rs := b.rs
	b.lossDebt = max(b.lossDebt-forgivenLoss*rs.Acked-Packets(rs.Spurious), 0)
	if rs.Recovering && !b.recovering || rs.Persistent {
		b.saveStateUponLoss()
	} else if b.recovering && !rs.Recovering {
		b.restoreCwnd()
	}
	b.recovering = rs.Recovering
	for i := range rs.Losses {
		b.handleLostPacket(&rs.Losses[i])
	}
	if len(rs.Losses) > 0 {
		b.lossRangesInRound++ // as in Linux, the losses of one ACK count as one range
	}
	if rs.Undo {
		b.handleSpuriousLossDetection()
	}
}

func (b *bbr) handleLostPacket(p *Loss) {
	if b.lossDebt = min(b.lossDebt+p.Size, maxLossDebt); !b.lossIsCongestion() {
		return
	}
	if !b.isLossInRound {
		b.lossRoundDelivered, b.isLossInRound = b.rs.Delivered, true
	}
	if b.isBWProbeSample && b.isInflightTooHigh(p.Flight) {
		b.handleInflightTooHigh(inflightAtLoss(p), p.AppLimited)
	}
}

// isInflightTooHigh also takes any loss behind another flow's queue for an overflow, or probes would starve that flow.
func (b *bbr) isInflightTooHigh(f Flight) bool {
	return f.LostSince > f.SentInto*lossThresh && b.lossIsCongestion() || f.LostSince > 0 && b.queueStands() && b.sharesQueueBelow(2.5)
}

// sharesQueueBelow reports another flow's queue of under so many round trips. In a deeper one, the window bounds BBR.
func (b *bbr) sharesQueueBelow(roundTrips float64) bool {
	return b.sharesQueue && float64(b.rs.RTT.Smoothed) < float64(b.rs.RTT.Min)*(1+roundTrips)
}

func inflightAtLoss(p *Loss) Packets {
	inflightPrev, lostPrev := p.SentInto-p.Size, p.LostSince-p.Size
	return inflightPrev + max(lossThresh*inflightPrev-lostPrev, 0)/(1-lossThresh)
}

func (b *bbr) handleInflightTooHigh(txInFlight Packets, appLimited bool) {
	b.prevProbeTooHigh, b.isBWProbeSample, b.cutForLoss = true, false, true
	// The other flow has had a cut too, and on a large pipe has not regrown by the next probe.
	if b.sharesQueueBelow(1.25) && b.targetInflight() > maxRenoRounds {
		txInFlight *= sharedOverflowBeta
	}
	if !appLimited {
		b.inflightLongterm = max(txInFlight, b.targetInflight()*bbrBeta)
	}
	if b.state == probeBWUp {
		b.undo.probeUp = true
		b.startProbeBWDown()
	}
}

func (b *bbr) checkStartupHighLoss() {
	if b.state == startup && b.lossRoundStart && b.isLossInRound &&
		b.lossRangesInRound >= startupFullLossCnt && b.isInflightTooHigh(b.rs.Flight) {
		b.undo.startup, b.fullBWNow, b.fullBWReached, b.cutForLoss = true, true, true, true
		// While the rate still grows, a burst has overflowed a short buffer, and the flight says nothing of the pipe.
		if b.fullBWCount > 0 || b.rs.AppLimited {
			b.inflightLongterm = max(b.bdpMultiple(b.bw(), 1), b.inflightLatest)
		}
	}
}

func (b *bbr) rsDelivered() Packets {
	return Packets(b.rs.Delivered-b.rs.PriorDelivered) / Packets(b.rs.DatagramSize)
}

func (b *bbr) updateLatestDeliverySignals() {
	b.bwLatest, b.inflightLatest = max(b.bwLatest, b.rs.Rate), max(b.inflightLatest, b.rsDelivered())
	if b.lossRoundStart = b.rs.PriorDelivered >= b.lossRoundDelivered; b.lossRoundStart {
		b.lossRoundDelivered = b.rs.Delivered
	}
}

func (b *bbr) advanceLatestDeliverySignals() {
	if b.lossRoundStart {
		b.bwLatest, b.inflightLatest, b.isLossInRound, b.lossRangesInRound = b.rs.Rate, b.rsDelivered(), false, 0
	}
}

func (b *bbr) resetCongestionSignals() { b.isLossInRound, b.bwLatest, b.inflightLatest = false, 0, 0 }

func (b *bbr) resetShortTermModel() { b.bwShortterm, b.inflightShortterm = unlimitedRate, unlimited }

func (b *bbr) updateCongestionSignals() {
	b.updateMaxBW()
	if !b.lossRoundStart || !b.isLossInRound || b.state.isProbingBW() {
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

func (b *bbr) saveStateUponLoss() {
	b.saveCwnd()
	u := &b.undo
	u.startup, u.probeUp = false, false
	u.bwShortterm, u.inflightShortterm, u.inflightLongterm = b.bwShortterm, b.inflightShortterm, b.inflightLongterm
}

func (b *bbr) handleSpuriousLossDetection() {
	b.restoreCwnd()
	u := &b.undo
	b.isLossInRound, b.bwShortterm = false, max(b.bwShortterm, u.bwShortterm)
	b.inflightShortterm, b.inflightLongterm = max(b.inflightShortterm, u.inflightShortterm), max(b.inflightLongterm, u.inflightLongterm)
	switch {
	case u.startup && b.state != startup:
		b.resetFullBW()
		if b.fullBWReached = false; b.state != probeRTT {
			b.state = startup
		}
	case u.probeUp && b.state != probeBWUp && b.state != probeRTT:
		b.startProbeBWRefill()
	}
	u.startup, u.probeUp = false, false
}
