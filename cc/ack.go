package cc

import "github.com/ecnquic/ecnquic/ecn"

// An Ack is all that a transport learned from one acknowledgement.
// The [Sender] keeps none of its slices, and skips numbers that it never saw sent.
type Ack struct {
	Largest PacketNumber
	Counts  ecn.Counts // zero if the frame had none
	RTT     RTT        // with this acknowledgement's sample taken in

	Acked    []PacketNumber // newly acknowledged
	Lost     []PacketNumber // newly declared lost
	Spurious []PacketNumber // declared lost earlier, and acknowledged now
}

// A tally sums up the packets that one acknowledgement took out of flight.
type tally struct {
	size         Bytes
	earning      Bytes // the part of size that earns growth
	ect          uint64
	newestECT    PacketNumber
	trial        bool
	full         bool // a packet was of more than half the full size
	pairedNotECT int
}

// OnAck takes in an acknowledgement. The window is decided once, for all of it.
func (s *Sender) OnAck(now Time, ack *Ack) {
	s.rtt = ack.RTT
	t := s.settleAcked(ack.Acked)
	wasChecking, wasWorking := s.validator.allCE.active && s.mode == Classic, s.validator.working()
	rise := s.validator.onAck(now, ack, t)
	marks := rise.CE
	s.totals.CEMarks += marks
	s.totals.Delivered += t.size

	f := s.feedback(now)
	f.Acked, f.ECT, f.Marks = s.packets(t.size), max(t.ect, rise.Total()), marks
	if t.size > 0 {
		f.Elapsed, s.busySince = max(now.Sub(s.busySince), 0), now
		s.delivery.onAck(now, t.size, s.rtt.Smoothed)
	}
	s.mode = s.controller.OnAck(f)
	s.handover.onAck(&f, ack.Largest < s.config.Inherited.Next)

	before := s.episode.end
	switch {
	case wasChecking && s.validator.working():
		// The marks are congestion after all: serve the hold that the check put off.
		if !s.validator.allCE.active {
			s.startHold(now)
		}
		t.earning = 0
	case marks > 0 && t.ect > 0:
		s.onCE(f, t.newestECT)
	case marks > 0:
		s.onCE(f, ack.Largest)
	case t.ect > 0:
		s.hold.streak = 0
	}
	cut := s.onLost(f, ack.Lost) || s.episode.end != before
	s.onSpurious(ack.Spurious)

	switch {
	case wasWorking && !s.validator.working():
		s.afterFailure()
	case s.mode == Scalable && (!cut || s.episode.cause == CauseCE):
		s.grow(f, s.packets(t.earning)*(1-Packets(marks)/Packets(max(f.ECT, 1))))
	case marks == 0 && !cut:
		// RFC 3168, section 6.1.2: an echo earns no growth, even one that causes no reduction.
		s.grow(f, s.packets(t.earning))
	}
}

// OnLoss takes in packets that a timer declared lost. A probe timeout declares none.
func (s *Sender) OnLoss(now Time, numbers []PacketNumber) {
	s.onLost(s.feedback(now), numbers)
}

func (s *Sender) feedback(now Time) Feedback {
	return Feedback{Now: now, RTT: s.rtt, Window: s.window, SlowStart: s.slowStart(), ECN: s.validator.working()}
}

func (s *Sender) settleAcked(numbers []PacketNumber) (t tally) {
	recoveryEnd := s.episode.end
	if s.mode == Scalable {
		recoveryEnd = s.episode.lossEnd
	}
	for _, number := range numbers {
		e := s.ledger.settle(number, acked)
		if e == nil {
			continue
		}
		s.largestAcked = max(s.largestAcked, number)
		t.size += Bytes(e.size)
		if number > recoveryEnd && number <= s.filledUpTo {
			t.earning += Bytes(e.size)
		}
		t.full = t.full || 2*Bytes(e.size) > s.datagramSize
		if e.paired && !e.ect {
			t.pairedNotECT++
		}
		if e.ect {
			t.ect, t.newestECT = t.ect+1, max(t.newestECT, number)
			t.trial = t.trial || number == s.validator.trial
		}
	}
	return t
}

func (s *Sender) grow(f Feedback, earned Packets) {
	if earned == 0 {
		return
	}
	if !s.slowStart() {
		f.Window, f.Acked, f.SlowStart = s.window, earned, false
		s.window = bound(s.controller.Grow(f), min(s.floor(), s.window), s.window+earned)
		s.threshold = min(s.threshold, s.window)
		return
	}
	if s.threshold == unlimited {
		if s.hyStart.onAck(s.largestAcked, s.largestSent, s.rtt.Latest) {
			s.threshold = s.window
			return
		}
		if s.hyStart.cautious {
			earned /= cautiousDivisor
		}
	}
	s.window = min(s.window+earned, s.threshold+1)
}

// afterFailure makes the flow a classic, loss-based one. If the fault itself
// crushed the window, slow start finds the real capacity again.
func (s *Sender) afterFailure() {
	s.mode, s.hold, s.window = Classic, hold{}, max(s.window, minWindow)
	if reason := s.validator.reason; reason == AllCE || reason == BlackHole {
		s.threshold, s.hyStart = unlimited, hyStart{roundEnd: noPacket}
	}
}

// bound keeps a controller's answer in range, even a NaN.
func bound(p, low, high Packets) Packets {
	if p >= low {
		return min(p, high)
	}
	return low
}
