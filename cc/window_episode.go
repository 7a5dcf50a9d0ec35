package cc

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

// count sorts lost packets into those sent after the episode's reduction, and those that it answers for.
func (e *episode) count(lost []lostPacket) (fresh, covered int, newest PacketNumber) {
	newest = noPacket
	for i := range lost {
		number := lost[i].number
		newest = max(newest, number)
		if number > e.end {
			fresh++
		} else if e.covers(number) {
			covered++
		}
	}
	return fresh, covered, newest
}

// allSpurious reports whether the last of the episode's losses is among the packets that have turned up.
func (e *episode) allSpurious(spurious []PacketNumber) bool {
	for _, number := range spurious {
		if e.undoable && e.covers(number) {
			e.losses--
			if e.losses == 0 {
				return true
			}
		}
	}
	return false
}

func (w *windowLimiter) answered() PacketNumber { return w.episode.end }

func (w *windowLimiter) answerAllSent() { w.episode.end = w.largestSent }

// recoveryEnd is the last packet sent before a reduction that was no routine.
func (w *windowLimiter) recoveryEnd() PacketNumber {
	if w.rules.routineMarks {
		return w.episode.lossEnd
	}
	return w.episode.end
}

func (w *windowLimiter) onMark(f Feedback, verdict markVerdict) {
	if verdict == unmarked {
		return
	}
	// A mark proves that the congestion was real, whatever becomes of the losses.
	w.episode.undoable = false
	if verdict == markAnswered {
		return
	}
	window := bound(w.controller.Reduce(f, CauseCE), w.floor(), max(w.window, w.floor()))
	if verdict == markNew {
		if w.rules.routineMarks && window == w.window {
			return
		}
		w.reductions.CE++
	}
	w.reduce(CauseCE, window)
}

// reduce sets the window and threshold, and opens an episode.
func (w *windowLimiter) reduce(cause Cause, window Packets) {
	if cause != CausePersistent {
		window = w.handover.limit(w.window, window)
	}
	e := episode{
		cause: cause, start: w.episode.end, end: w.largestSent, lossEnd: w.largestSent,
		priorWindow: w.window, priorThreshold: w.threshold,
	}
	if cause == CauseCE {
		e.lossEnd = w.episode.lossEnd
	}
	w.episode = e
	w.window = window
	w.threshold = max(window, w.rules.minThreshold)
}

// onLost reports whether the losses cut the window.
func (w *windowLimiter) onLost(f Feedback, u *update) (cut bool) {
	fresh, covered, newest := w.episode.count(u.lost)
	f.Window = w.window
	f.SlowStart = w.slowStart()
	switch {
	case u.persistent:
		w.collapse(f, u.lostSince)
	case fresh > 0:
		w.cutForLoss(f)
		w.episode.undoable = f.Marks == 0
		w.episode.losses = fresh
	case newest > w.recoveryEnd():
		// The cut for the mark was small. Deepen it to the one for a loss, rather than add that to it.
		f.Window = w.episode.priorWindow
		w.cutForLoss(f)
	default:
		w.episode.losses += covered
		return false
	}
	return true
}

func (w *windowLimiter) cutForLoss(f Feedback) {
	w.reductions.Loss++
	w.reduce(CauseLoss, bound(w.controller.Reduce(f, CauseLoss), min(minThreshold, w.window), w.window))
}

// collapse answers persistent congestion that began with the given packet.
func (w *windowLimiter) collapse(f Feedback, since PacketNumber) {
	w.reductions.Persistent++
	threshold := bound(w.controller.Reduce(f, CausePersistent), 0, w.window)
	if since <= w.recoveryEnd() {
		threshold = w.threshold // this window of data has had its cut
	}
	w.reduce(CausePersistent, min(w.window, minWindow))
	w.threshold = max(threshold, minThreshold)
}

// onSpurious takes a reduction back once every loss behind it has turned up.
func (w *windowLimiter) onSpurious(numbers []PacketNumber) {
	e := &w.episode
	if e.allSpurious(numbers) {
		w.window = max(w.window, e.priorWindow)
		w.threshold = e.priorThreshold
		*e = episode{start: e.start, end: e.start, lossEnd: e.start}
		w.controller.Undo()
		w.reductions.Undone++
	}
}
