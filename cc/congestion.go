package cc

import "time"

const (
	// On a shorter path than this, a scalable window's floor keeps the rate that it has here.
	floorRTT = 40 * time.Millisecond

	minWindow         Packets = 1
	minScalableWindow Packets = 0.25
	minThreshold      Packets = 2 // RFC 5681, section 3.1

	persistentCongestionPTOs = 3 // RFC 9002, section 7.6.1
)

// An episode is one instance of congestion: a reduction, and the window of data that it answers for.
type episode struct {
	cause   Cause
	start   PacketNumber // the end of the episode before
	end     PacketNumber // the last packet sent before the reduction
	lossEnd PacketNumber // the end of the last episode that answered a loss

	priorWindow, priorThreshold Packets
	undoable                    bool // only losses were seen
	losses                      int  // not yet found spurious
}

func (e *episode) covers(number PacketNumber) bool { return number > e.start && number <= e.end }

// A lossRun is a series of lost packets with none acknowledged between them.
type lossRun struct {
	open, answered bool
	first          entry
}

func (s *Sender) floor() Packets {
	if s.mode == Scalable {
		return minScalableWindow * min(Packets(max(s.rtt.Smoothed, time.Microsecond))/Packets(floorRTT), 1)
	}
	return minWindow
}

// atMinimum reports whether the window is too small to slow the flow any further.
func (s *Sender) atMinimum() bool {
	if s.mode == Scalable {
		return s.window <= 1.25*s.floor() // the floor moves with the RTT
	}
	// A few acknowledged control frames must not lift the window clear of the hold.
	return s.window <= minWindow+0.25
}

// onCE answers marks whose newest possible carrier is the given packet.
func (s *Sender) onCE(f Feedback, carrier PacketNumber) {
	// A mark proves that the congestion was real, whatever becomes of the losses.
	s.episode.undoable = false
	if carrier <= s.episode.end {
		return
	}
	window := bound(s.controller.Reduce(f, CauseCE), s.floor(), max(s.window, s.floor()))
	switch {
	case s.atMinimum() && s.mode == Scalable:
		if !s.validator.allCE.active {
			s.validator.allCE.start()
		}
	case s.atMinimum() && s.validator.allCE.outlastsHolds():
		s.validator.fail(f.Now, AllCE)
		return
	case s.atMinimum() && (s.hold.dueForCheck() || s.validator.allCE.unexplained > 0):
		s.validator.allCE.start()
	case s.atMinimum():
		s.startHold(f.Now)
	case s.mode == Scalable && window == s.window:
		return
	default:
		s.totals.Reductions.CE++
	}
	s.reduce(CauseCE, window)
}

func (s *Sender) startHold(now Time) {
	s.hold.start(now, s.rtt, s.idleTimeout)
	s.totals.Holds++
}

// reduce sets the window and threshold, and opens an episode.
func (s *Sender) reduce(cause Cause, window Packets) {
	if cause != CausePersistent {
		window = s.handover.limit(s.window, window)
	}
	e := episode{
		cause: cause, start: s.episode.end, end: s.largestSent, lossEnd: s.largestSent,
		priorWindow: s.window, priorThreshold: s.threshold,
	}
	if cause == CauseCE {
		e.lossEnd = s.episode.lossEnd
	}
	s.episode, s.window, s.threshold = e, window, window
	if s.mode == Classic {
		s.threshold = max(window, minThreshold)
	}
}

// onLost reports whether the losses cut the window.
func (s *Sender) onLost(f Feedback, numbers []PacketNumber) (cut bool) {
	newest, fresh, covered := noPacket, 0, 0
	for _, number := range numbers {
		e := s.ledger.settle(number, lost)
		if e == nil {
			continue
		}
		s.totals.Lost++
		if !s.validator.onLost(f.Now, e, s.largestSent) {
			e.fate = discarded
			continue
		}
		newest = max(newest, number)
		if number > s.episode.end {
			fresh++
		} else if s.episode.covers(number) {
			covered++
		}
	}

	f.Window, f.SlowStart = s.window, s.slowStart()
	switch persistent, since := s.retire(); {
	case persistent:
		s.collapse(f, since)
	case fresh > 0:
		s.cutForLoss(f)
		s.episode.undoable, s.episode.losses = f.Marks == 0, fresh
	case s.mode == Scalable && newest > s.episode.lossEnd:
		// The cut for the mark was small. Deepen it to the one for a loss, rather than add that to it.
		f.Window = s.episode.priorWindow
		s.cutForLoss(f)
	default:
		s.episode.losses += covered
		return false
	}
	return true
}

func (s *Sender) cutForLoss(f Feedback) {
	s.totals.Reductions.Loss++
	s.reduce(CauseLoss, bound(s.controller.Reduce(f, CauseLoss), min(minThreshold, s.window), s.window))
}

// collapse answers persistent congestion that began with the given packet.
func (s *Sender) collapse(f Feedback, since PacketNumber) {
	s.totals.Reductions.Persistent++
	threshold := bound(s.controller.Reduce(f, CausePersistent), 0, s.window)
	if since <= s.episode.end && (s.mode == Classic || since <= s.episode.lossEnd) {
		threshold = s.threshold // this window of data has had its cut
	}
	s.reduce(CausePersistent, min(s.window, minWindow))
	s.threshold = max(threshold, minThreshold)
}

// retire drops settled packets from the ledger. It reports a run of losses long
// enough to be persistent congestion (RFC 9002, section 7.6.2), once, with its first packet.
func (s *Sender) retire() (persistent bool, since PacketNumber) {
	limit := persistentCongestionPTOs * (s.rtt.retransmitTimeout() + s.rtt.MaxAckDelay)
	run := &s.lossRun
	for e, ok := s.ledger.pop(); ok; e, ok = s.ledger.pop() {
		switch {
		case e.fate != lost:
			run.open = run.open && e.fate == discarded
		case !run.open:
			*run = lossRun{open: true, first: e}
		case !run.answered && s.rtt.Smoothed > 0 && e.sentAt.Sub(run.first.sentAt) > limit:
			run.answered, persistent, since = true, true, run.first.number
		}
	}
	return persistent, since
}

// onSpurious takes a reduction back once every loss behind it has turned up.
func (s *Sender) onSpurious(numbers []PacketNumber) {
	e := &s.episode
	for _, number := range numbers {
		if s.totals.Lost > 0 {
			s.totals.Lost, s.totals.Spurious = s.totals.Lost-1, s.totals.Spurious+1
		}
		if !e.undoable || !e.covers(number) {
			continue
		}
		if e.losses--; e.losses == 0 {
			s.window, s.threshold = max(s.window, e.priorWindow), e.priorThreshold
			*e = episode{start: e.start, end: e.start, lossEnd: e.start}
			s.controller.Undo()
			s.totals.Reductions.Undone++
		}
	}
}
