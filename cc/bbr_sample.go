package cc

// Is the sample true?
//
// The draft learns the path's least RTT by itself, and every five seconds halves its flight to see it again (ProbeRTT).
// [Path] already knows the base RTT, and whether a packet has met a queue. So BBR takes a longer route from there, and
// saves the ProbeRTT while its packets keep seeing the base. The Sender decides which samples are application-limited.

import "time"

// minRTTWithHosts stands in for the draft's offload budget.
func (b *bbr) minRTTWithHosts() time.Duration { return max(b.minRTT, hostLatency) }

// startClocks does so at the first ACK of data. The handshake's RTT is of small packets, or of a peer at work.
func (b *bbr) startClocks() {
	if b.minRTT == never {
		b.minRTTStamp = b.rs.Now
		b.probeRTTMinStamp = b.rs.Now
		b.extraAckedIntervalStart = b.rs.Now
	}
}

// followRoute raises the least RTT as soon as the route is known to have grown. The draft would wait ten seconds, on part of the rate.
func (b *bbr) followRoute() {
	if base := b.rs.Path.BaseRTT; b.minRTT < base {
		b.minRTT = base
		b.minRTTStamp = b.rs.Now
		b.probeRTTMinDelay = base
	}
}

// skipNeedlessProbeRTT also spares Startup, which on a long path can last for longer than the interval.
func (b *bbr) skipNeedlessProbeRTT() {
	seesBase := b.rs.Path.queueIn(b.rs.RTT.Latest) == 0 && b.state != probeRTT
	if seesBase || b.state == startup {
		b.probeRTTMinStamp = b.rs.Now
	}
}
