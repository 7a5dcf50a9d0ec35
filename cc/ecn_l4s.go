package cc

import "github.com/ecnquic/ecnquic/ecn"

// wouldOvertake reports whether it is too early for a flow's first ECT(1) packet. A flow may have sent other data
// before, as a client has until its handshake is confirmed. That data waits in the classic queue of an L4S bottleneck.
// ECT(1) packets would overtake it (https://www.rfc-editor.org/rfc/rfc9332#section-2.4), and it would seem lost.
//
// So the flow stays Not-ECT until ACKs show the size of the pipe, and then pauses until no more than that is in flight.
func (s *Sender) wouldOvertake() bool {
	entering := !s.sentECT && s.validator.codepoint == ecn.ECT1 && s.validator.marking()
	return entering && s.flight() > s.path.Pipe+pipeSlack
}

// awaitsL4SEntry reports whether the flow pauses so that its classic queue drains.
func (s *Sender) awaitsL4SEntry() bool { return s.path.Pipe > 0 && s.wouldOvertake() }
