package cc

import (
	"slices"
	"time"
)

// bbrModel is what BBR measures: "Updating Network Path Model Parameters" in the draft.
type bbrModel struct {
	nextRoundDelivered Bytes
	roundStart         bool
	roundCount         int
	roundPeak          [2]Packets // the largest flights of this round and the last

	maxBWFilter [2]Rate // of the latest cycle with a sample, and of the one before
	cyclesEnded int     // since that sample

	minRTT           time.Duration
	minRTTStamp      Time
	probeRTTMinDelay time.Duration
	probeRTTMinStamp Time
	probeRTTExpired  bool

	extraAckedIntervalStart Time
	extraAckedDelivered     Packets
	extraAckedFilter        [extraAckedFilterLen]Packets // by round

	appLimitedUntil Bytes // packets sent before so much was delivered were kept back on purpose
}

// https://ietf-wg-ccwg.github.io/draft-ietf-ccwg-bbr/draft-ietf-ccwg-bbr.html#bbr-round-count
func (b *bbr) startRound() { b.nextRoundDelivered = b.rs.Delivered }

// updateRound ends a round when a packet that was sent after its start is acknowledged.
// https://ietf-wg-ccwg.github.io/draft-ietf-ccwg-bbr/draft-ietf-ccwg-bbr.html#bbr-round-count
func (b *bbr) updateRound() {
	b.roundStart = b.rs.PriorDelivered >= b.nextRoundDelivered
	if b.roundStart {
		b.startRound()
		b.roundCount++
		b.roundsSinceProbeUp++
		b.roundPeak = [...]Packets{0, b.roundPeak[0]}
	}
	b.roundPeak[0] = max(b.roundPeak[0], b.rs.InFlight+b.rs.Acked)
}

func (b *bbr) peakFlight() Packets { return max(b.roundPeak[0], b.roundPeak[1]) }

// isCwndLimited is C.is_cwnd_limited: the window was full at some time in the last round.
// https://ietf-wg-ccwg.github.io/draft-ietf-ccwg-bbr/draft-ietf-ccwg-bbr.html#transport-connection-state
func (b *bbr) isCwndLimited() bool { return b.peakFlight()+1 >= b.cwnd }

// markConnectionAppLimited is for rounds that BBR itself keeps below the path's rate. The Sender finds the others.
// https://ietf-wg-ccwg.github.io/draft-ietf-ccwg-bbr/draft-ietf-ccwg-bbr.html#detecting-application-limited-phases
func (b *bbr) markConnectionAppLimited() {
	b.appLimitedUntil = b.rs.Delivered + Bytes(b.rs.InFlight*Packets(b.rs.DatagramSize)) + 1
}

// markAppLimited applies that mark to the sample in hand.
func (b *bbr) markAppLimited() {
	b.rs.AppLimited = b.rs.AppLimited || b.rs.Acked > 0 && b.rs.PriorDelivered < b.appLimitedUntil
}

func (b *bbr) maxBW() Rate { return max(b.maxBWFilter[0], b.maxBWFilter[1]) }

// bw is the draft's BoundBWForModel.
// https://ietf-wg-ccwg.github.io/draft-ietf-ccwg-bbr/draft-ietf-ccwg-bbr.html#when-not-probing-for-bandwidth
func (b *bbr) bw() Rate { return min(b.maxBW(), b.bwShortterm) }

// updateMaxBW keeps the highest rate of two cycles. A sample that the application limited can only raise it.
// https://ietf-wg-ccwg.github.io/draft-ietf-ccwg-bbr/draft-ietf-ccwg-bbr.html#updating-the-bbrmaxbw-max-filter
func (b *bbr) updateMaxBW() {
	b.updateRound()
	if b.rs.Rate == 0 || b.rs.AppLimited && b.rs.Rate < b.maxBW() {
		return
	}
	for range min(b.cyclesEnded, len(b.maxBWFilter)) {
		b.maxBWFilter = [...]Rate{0, b.maxBWFilter[0]}
	}
	b.cyclesEnded = 0
	b.maxBWFilter[0] = max(b.maxBWFilter[0], b.rs.Rate)
}

// https://ietf-wg-ccwg.github.io/draft-ietf-ccwg-bbr/draft-ietf-ccwg-bbr.html#tracking-time-for-the-bbrmaxbw-max-filter
func (b *bbr) advanceMaxBWFilter() { b.cyclesEnded++ }

// updateMinRTT keeps the least RTT of ten seconds, and notes when five have passed without a new least.
// https://ietf-wg-ccwg.github.io/draft-ietf-ccwg-bbr/draft-ietf-ccwg-bbr.html#probertt-logic
func (b *bbr) updateMinRTT() {
	now, rtt := b.rs.Now, b.rs.RoundTrip
	b.probeRTTExpired = now.Sub(b.probeRTTMinStamp) > probeRTTInterval
	if rtt < b.probeRTTMinDelay || b.probeRTTExpired {
		b.probeRTTMinDelay = rtt
		b.probeRTTMinStamp = now
	}
	if b.probeRTTMinDelay < b.minRTT || now.Sub(b.minRTTStamp) > minRTTFilterLen {
		b.minRTT = b.probeRTTMinDelay
		b.minRTTStamp = b.probeRTTMinStamp
	}
}

// updateACKAggregation measures how far ACKs run ahead of the bandwidth. The window must cover the silence that follows.
// https://ietf-wg-ccwg.github.io/draft-ietf-ccwg-bbr/draft-ietf-ccwg-bbr.html#bbrextraacked
func (b *bbr) updateACKAggregation() {
	expected := b.volume(b.bw(), b.rs.Now.Sub(b.extraAckedIntervalStart))
	if b.extraAckedDelivered <= expected {
		b.extraAckedDelivered = 0
		b.extraAckedIntervalStart = b.rs.Now
		expected = 0
	}
	b.extraAckedDelivered += b.rs.Acked

	slot := &b.extraAckedFilter[b.roundCount%extraAckedFilterLen]
	if b.roundStart {
		*slot = 0
	}
	if b.roundStart && !b.fullBWReached {
		// Startup remembers one round, besides this one.
		b.extraAckedFilter[(b.roundCount+extraAckedFilterLen-2)%extraAckedFilterLen] = 0
	}
	*slot = max(*slot, min(b.extraAckedDelivered-expected, b.cwnd))
}

func (b *bbr) extraAcked() Packets { return slices.Max(b.extraAckedFilter[:]) }
