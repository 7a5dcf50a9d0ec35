package cc

import (
	"time"

	"github.com/ecnquic/ecnquic/ecn"
)

// An l4sEntry times a flow's first ECT(1) packet when it has sent other data before, as a client has
// until its handshake is confirmed. That data waits in the classic queue of an L4S bottleneck. ECT(1)
// packets would overtake it (https://www.rfc-editor.org/rfc/rfc9332#section-2.4), and it would seem lost.
//
// So the flow stays Not-ECT until ACKs show what the path holds, and then pauses until no more than that is in flight.
type l4sEntry struct {
	done     bool
	firstAck reading
	pipe     Packets // 0 until it is measured
}

func (e *l4sEntry) onAck(f *facts, now Time) {
	if e.firstAck.delivered == 0 {
		e.firstAck = reading{at: now, delivered: f.sampler.delivered}
	}
	elapsed := now.Sub(e.firstAck.at)
	if elapsed > 0 {
		delivered := f.packets(f.sampler.delivered - e.firstAck.delivered)
		e.pipe = delivered * Packets(max(f.rtt.Min, time.Microsecond)) / Packets(elapsed)
	}
}

// wouldOvertake reports whether the next packet must not be ECT(1) yet.
func (s *Sender) wouldOvertake() bool {
	entering := !s.l4sEntry.done && s.validator.codepoint == ecn.ECT1 && s.validator.marking()
	return entering && s.flight() > s.l4sEntry.pipe+pipeSlack
}

// awaitsL4SEntry reports whether the flow pauses so that its classic queue drains.
func (s *Sender) awaitsL4SEntry() bool { return s.l4sEntry.pipe > 0 && s.wouldOvertake() }
