package cc

// bbrControl is what BBR sets: "Updating Control Parameters" in the draft.
type bbrControl struct {
	pacingRate  Rate
	cwnd        Packets
	initialCwnd Packets
	priorCwnd   Packets
}

// setPacingRateWithGain never slows a flow that is still in Startup, whose first samples are too low.
// https://ietf-wg-ccwg.github.io/draft-ietf-ccwg-bbr/draft-ietf-ccwg-bbr.html#pacing-rate-bbrpacingrate
func (b *bbr) setPacingRateWithGain(gain Rate) {
	rate := gain * b.bw() * (1 - pacingMargin)
	if rate > 0 && (b.fullBWReached || rate > b.pacingRate) {
		b.pacingRate = rate
	}
}

// https://ietf-wg-ccwg.github.io/draft-ietf-ccwg-bbr/draft-ietf-ccwg-bbr.html#computing-bbrmaxinflight
func (b *bbr) bdpMultiple(bw Rate, gain Packets) Packets {
	if b.minRTT == never {
		return b.initialCwnd
	}
	return gain * b.volume(bw, b.minRTTWithHosts())
}

// https://ietf-wg-ccwg.github.io/draft-ietf-ccwg-bbr/draft-ietf-ccwg-bbr.html#computing-bbrmaxinflight
func (b *bbr) quantizationBudget(inflight Packets) Packets {
	inflight = max(inflight, minPipeCwnd)
	if b.state == probeBWUp {
		inflight += 2
	}
	return inflight
}

// inflight has the gain of 1 that the draft always gives it.
// https://ietf-wg-ccwg.github.io/draft-ietf-ccwg-bbr/draft-ietf-ccwg-bbr.html#computing-bbrmaxinflight
func (b *bbr) inflight(bw Rate) Packets { return b.quantizationBudget(b.bdpMultiple(bw, 1)) }

// https://ietf-wg-ccwg.github.io/draft-ietf-ccwg-bbr/draft-ietf-ccwg-bbr.html#computing-bbrmaxinflight
func (b *bbr) maxInflight() Packets {
	return b.quantizationBudget(b.bdpMultiple(b.bw(), b.state.cwndGain()) + b.extraAcked())
}

// setCwnd moves the window towards maxInflight: up by what was acknowledged, or down at once.
// https://ietf-wg-ccwg.github.io/draft-ietf-ccwg-bbr/draft-ietf-ccwg-bbr.html#cwnd-adjustment-mechanism
func (b *bbr) setCwnd() {
	if b.rs.Persistent {
		// https://ietf-wg-ccwg.github.io/draft-ietf-ccwg-bbr/draft-ietf-ccwg-bbr.html#modulating-cwnd-in-loss-recovery
		b.cwnd = b.rs.InFlight + 1
		return
	}
	delivered := Packets(b.rs.Delivered) / Packets(b.rs.DatagramSize)
	switch {
	case b.fullBWReached:
		b.cwnd = min(b.cwnd+b.rs.Acked, b.maxInflight())
	case b.cwnd < b.maxInflight() || delivered < b.initialCwnd:
		b.cwnd += b.rs.Acked
	}
	b.cwnd = max(b.cwnd, minPipeCwnd)
	if b.state == probeRTT {
		b.cwnd = min(b.cwnd, b.probeRTTCwnd())
	}
	b.boundCwndForModel()
}

// https://ietf-wg-ccwg.github.io/draft-ietf-ccwg-bbr/draft-ietf-ccwg-bbr.html#modulating-cwnd-in-probertt
func (b *bbr) probeRTTCwnd() Packets {
	return max(b.bdpMultiple(b.bw(), probeRTTCwndGain), minPipeCwnd)
}

// boundCwndForModel applies the bounds that loss has set.
// https://ietf-wg-ccwg.github.io/draft-ietf-ccwg-bbr/draft-ietf-ccwg-bbr.html#bounding-cwnd-based-on-recent-congestion
func (b *bbr) boundCwndForModel() {
	limit := unlimited
	switch b.state {
	case probeBWDown, probeBWRefill, probeBWUp:
		limit = b.inflightLongterm
	case probeBWCruise, probeRTT:
		limit = b.inflightWithHeadroom()
	case startup, drain:
	}
	limit = min(limit, b.inflightShortterm)
	b.cwnd = min(b.cwnd, max(limit, minPipeCwnd))
}

// saveCwnd remembers the last window that neither recovery nor ProbeRTT had lowered.
// https://ietf-wg-ccwg.github.io/draft-ietf-ccwg-bbr/draft-ietf-ccwg-bbr.html#modulating-cwnd-in-loss-recovery
func (b *bbr) saveCwnd() {
	if b.recovering || b.state == probeRTT {
		b.priorCwnd = max(b.priorCwnd, b.cwnd)
	} else {
		b.priorCwnd = b.cwnd
	}
}

// https://ietf-wg-ccwg.github.io/draft-ietf-ccwg-bbr/draft-ietf-ccwg-bbr.html#modulating-cwnd-in-loss-recovery
func (b *bbr) restoreCwnd() { b.cwnd = max(b.cwnd, b.priorCwnd) }
