package cc

import (
	"time"

	"github.com/ecnquic/ecnquic/ecn"
)

// A Content is the kind of packet that needs a codepoint.
type Content uint8

// The kinds of packet. Those of the handshake are always Not-ECT.
const (
	Data    Content = iota // of the application
	Control                // other frames that the peer must acknowledge
	AckOnly
	Probe // one of the two that a probe timeout sends
)

// CodepointFor returns the mark for the next packet. A classic algorithm marks
// data, as RFC 3168 has it. An ECT(1) one marks the rest too: its other packets
// would wait in the classic queue, be overtaken, and seem lost.
func (s *Sender) CodepointFor(now Time, content Content) ecn.Codepoint {
	v := &s.validator
	switch {
	case content != Probe && s.wouldOvertake():
	case content == Data:
		return v.mark(now)
	case content == Probe && (v.marking() || v.reason == AllCE):
		// An overloaded queue may pass only ECT packets, all marked, and a black hole only the others.
		return v.comparison.assignProbe(v.codepoint)
	case !v.marking():
	case v.codepoint != ecn.ECT1:
	case content == Control && v.comparing():
		return v.comparison.assign(v.codepoint)
	case content == Control, v.strikes == 0 && !s.acksMayBeLost(now):
		return v.codepoint
	}
	return ecn.NotECT
}

// acksMayBeLost reports a silence after ECT ACKs that nobody has confirmed. No timer
// would find a black hole that takes them, so the answer to the peer's probe goes Not-ECT.
func (s *Sender) acksMayBeLost(now Time) bool {
	const minSilence = 25 * time.Millisecond
	return s.lastExemptECT > s.validator.largestAcked && now.Sub(s.lastSentAt) > max(s.rtt.Smoothed, minSilence)
}
