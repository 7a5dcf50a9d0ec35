package cc

import "time"

// The constants of RFC 9406, section 4.3.
const (
	minRTTThreshold     = 4 * time.Millisecond
	maxRTTThreshold     = 16 * time.Millisecond
	rttThresholdDivisor = 8
	samplesPerRound     = 8
	cautiousDivisor     = 4
	cautiousRounds      = 5
)

// hyStart is HyStart++: it slows the first slow start when the RTT rises, and
// ends it if the rise lasts.
type hyStart struct {
	roundEnd              PacketNumber
	samples               int
	roundMin, previousMin time.Duration // 0 without a sample

	cautious bool
	baseline time.Duration // the RTT that caused the caution
	rounds   int           // spent in caution
}

// onAck reports whether slow start is over.
func (h *hyStart) onAck(largestAcked, largestSent PacketNumber, rtt time.Duration) (done bool) {
	if largestAcked > h.roundEnd {
		h.roundEnd = largestSent
		h.previousMin = h.roundMin
		h.roundMin = 0
		h.samples = 0
		if h.cautious {
			h.rounds++
		}
	}
	if h.samples == 0 || rtt < h.roundMin {
		h.roundMin = rtt
	}
	h.samples++

	switch {
	case h.samples < samplesPerRound || h.previousMin == 0:
	case h.cautious:
		h.cautious = h.roundMin >= h.baseline
	case h.roundMin >= h.previousMin+min(max(h.previousMin/rttThresholdDivisor, minRTTThreshold), maxRTTThreshold):
		h.cautious = true
		h.baseline = h.roundMin
		h.rounds = 0
	}
	return h.cautious && h.rounds >= cautiousRounds
}
