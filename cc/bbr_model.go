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
	roundPeak          [2]Packets       // the largest flights of this round and the last
	roundMinRTT        [2]time.Duration // and their least RTTs

	maxBWFilter [2]Rate // of this cycle and the last

	minRTT           time.Duration
	minRTTStamp      Time
	probeRTTMinDelay time.Duration
	probeRTTMinStamp Time
	probeRTTExpired  bool
	minRTTBefore     time.Duration // when the latest ProbeRTT began
	minRTTConfirmed  bool

	extraAckedIntervalStart Time
	extraAckedDelivered     Packets
	extraAckedFilter        [extraAckedFilterLen]Packets // by round

	appLimitedUntil Bytes // packets sent before so much was delivered were kept back on purpose
}

func (b *bbr) startRound() { b.nextRoundDelivered = b.rs.Delivered }

func (b *bbr) updateRound() {
	rs := b.rs
	if b.roundStart = rs.PriorDelivered >= b.nextRoundDelivered; b.roundStart {
		b.startRound()
		b.roundCount++
		b.roundsSinceProbeUp++
		b.roundPeak, b.roundMinRTT = [...]Packets{0, b.roundPeak[0]}, [...]time.Duration{never, b.roundMinRTT[0]}
		b.extraAckedFilter[b.roundCount%extraAckedFilterLen] = 0
	}
	b.roundPeak[0], b.roundMinRTT[0] = max(b.roundPeak[0], rs.InFlight+rs.Acked), min(b.roundMinRTT[0], rs.RoundTrip)
}

func (b *bbr) peakFlight() Packets { return max(b.roundPeak[0], b.roundPeak[1]) }

func (b *bbr) isCwndLimited() bool { return b.peakFlight()+1 >= b.cwnd }

// queueStands reports whether every packet of the last round and more has waited.
func (b *bbr) queueStands() bool { return b.standingQueue() > max(b.minRTT/8, hostLatency) }

func (b *bbr) standingQueue() time.Duration {
	return min(b.roundMinRTT[0], b.roundMinRTT[1]) - b.minRTT
}

// markConnectionAppLimited is for rounds that BBR itself keeps below the path's rate.
func (b *bbr) markConnectionAppLimited() {
	b.appLimitedUntil = b.rs.Delivered + Bytes(b.rs.InFlight*Packets(b.rs.DatagramSize)) + 1
}

func (b *bbr) markAppLimited() {
	b.rs.AppLimited = b.rs.AppLimited || b.rs.PriorDelivered < b.appLimitedUntil
}

func (b *bbr) maxBW() Rate { return max(b.maxBWFilter[0], b.maxBWFilter[1]) }

func (b *bbr) bw() Rate { return min(b.maxBW(), b.bwShortterm) }

func (b *bbr) updateMaxBW() {
	b.updateRound()
	if b.rs.Rate >= b.maxBW() || !b.rs.AppLimited {
		b.maxBWFilter[0] = max(b.maxBWFilter[0], b.rs.Rate)
	}
}

func (b *bbr) advanceMaxBWFilter() {
	if b.maxBWFilter[0] > 0 {
		b.maxBWFilter = [...]Rate{0, b.maxBWFilter[0]}
	}
}

func isAsShort(rtt, least time.Duration) bool { return rtt <= least+least/32+hostLatency/4 }

func (b *bbr) updateMinRTT() {
	rs := b.rs
	if b.minRTT == never {
		// The handshake's RTT is of small packets, or of a peer at work. Only data measures the path.
		b.minRTTStamp, b.probeRTTMinStamp = rs.Now, rs.Now
		b.initPacingRate(min(rs.RoundTrip, rs.RTT.Smoothed))
	}
	// Once a ProbeRTT has found nothing new, a sample as short as any that the path has given stands in for one.
	if b.minRTTConfirmed && isAsShort(rs.RoundTrip, rs.RTT.Min) && b.state != probeRTT {
		b.probeRTTMinDelay, b.probeRTTMinStamp = min(b.probeRTTMinDelay, rs.RoundTrip), rs.Now
	}
	b.probeRTTExpired = rs.Now.Sub(b.probeRTTMinStamp) > probeRTTInterval
	if rs.RoundTrip < b.probeRTTMinDelay || b.probeRTTExpired {
		b.probeRTTMinDelay, b.probeRTTMinStamp = rs.RoundTrip, rs.Now
	}
	if b.probeRTTMinDelay < b.minRTT || rs.Now.Sub(b.minRTTStamp) > minRTTFilterLen {
		b.minRTT, b.minRTTStamp = b.probeRTTMinDelay, b.probeRTTMinStamp
	}
}

func (b *bbr) updateACKAggregation() {
	expected := b.volume(b.bw(), b.rs.Now.Sub(b.extraAckedIntervalStart))
	if b.extraAckedDelivered <= expected || b.minRTT == never {
		b.extraAckedDelivered, b.extraAckedIntervalStart, expected = 0, b.rs.Now, 0
	}
	b.extraAckedDelivered += b.rs.Acked
	slot := &b.extraAckedFilter[b.roundCount%extraAckedFilterLen]
	*slot = max(*slot, min(b.extraAckedDelivered-expected, b.cwnd))
	if !b.fullBWReached && b.roundStart {
		// Startup remembers one round.
		b.extraAckedFilter[(b.roundCount+extraAckedFilterLen-2)%extraAckedFilterLen] = 0
	}
}

func (b *bbr) extraAcked() Packets { return slices.Max(b.extraAckedFilter[:]) }
