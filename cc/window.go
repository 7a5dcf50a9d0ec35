package cc

// A windowLimiter runs a [Controller]: it does slow start, and decides when the window may grow and when it is cut.
type windowLimiter struct {
	*facts
	controller Controller
	rules      *rules
	window     Packets
	threshold  Packets
	filledUpTo PacketNumber // packets up to here flew while the window was in use

	hyStart    hyStart
	pipeSearch pipeSearch
	episode    episode
	handover   handover

	// Of the update in hand.
	feedback Feedback
	earned   Packets
}

func newWindowLimiter(f *facts, controller Controller, mode Mode, window Packets, past History) *windowLimiter {
	end := past.AfterCut - 1
	w := &windowLimiter{
		facts: f, controller: controller, rules: mode.rules(), window: window, threshold: unlimited, filledUpTo: noPacket,
		hyStart: hyStart{roundEnd: noPacket},
		episode: episode{cause: CauseLoss, start: end, end: end, lossEnd: end},
	}
	if past.Threshold > 0 {
		w.threshold = max(f.packets(past.Threshold), minThreshold)
	}
	return w
}

func (w *windowLimiter) slowStart() bool { return w.window < w.threshold }

func (w *windowLimiter) floor() Packets { return w.rules.floor(w.rtt) }

func (w *windowLimiter) minimum() minimum {
	return minimum{reached: w.window <= nearMinimum*w.floor(), holds: w.rules.holds}
}

func (*windowLimiter) reconsider(Time) (again Time, ok bool) { return 0, false }

func (w *windowLimiter) bound() Packets { return w.pipeSearch.limit(w.window) }

func (w *windowLimiter) admits() bool {
	return w.flight()+w.rules.headroom <= max(w.bound(), w.rules.minFlight)
}

func (w *windowLimiter) pace() pace {
	r, gain := w.rules, w.rules.gain
	doubles := w.slowStart() && w.pipeSearch.stage != draining
	if doubles && (w.threshold == unlimited || !r.routineMarks) {
		gain = slowStartGain
	}
	rate := gain * w.bound() / Packets(max(w.rtt.Smoothed, 1))
	sparse := w.window < minWindow
	if sparse && w.idleTimeout > 0 {
		rate = max(rate, 2/Packets(w.idleTimeout)) // no gap may end the connection
	}
	burst := min(max(rate*Packets(r.burstTime), r.minBurst), max(w.window, r.minBurst))
	return pace{perNanosecond: rate, burst: burst, wakeFor: r.wakeFor(burst), restart: r.restart, sparse: sparse}
}

func (w *windowLimiter) onSent(e *entry, _, inherited bool) {
	if inherited {
		w.handover.begin(w.rtt)
	}
	if w.inUse() {
		w.filledUpTo = e.number
	}
}

// inUse reports whether the flight tests the window enough to earn growth
// (RFC 9002, section 7.8). A paced sender fills its window only at the end of a
// round, if ever, so less than all of it must do.
func (w *windowLimiter) inUse() bool {
	if w.slowStart() {
		// A few small packets can block a window of one, and must not keep it so for good.
		return w.flight() >= w.window/2 || !w.admits()
	}
	return fillsWindow(w.flight(), w.window, w.rules)
}

func fillsWindow(flight, window Packets, r *rules) bool {
	return flight >= min(r.inUse*window, window-r.headroom)
}

func (w *windowLimiter) feedbackOf(u *update) Feedback {
	return Feedback{
		Now: u.now, RTT: w.rtt, Path: w.path.Path, Window: w.window, SlowStart: w.slowStart(),
		Acked: w.packets(u.size), Elapsed: u.elapsed, ECN: u.ecn, ECT: u.ect, Marks: u.marks,
	}
}

func (w *windowLimiter) observe(u *update) {
	var earning Bytes
	recoveryEnd := w.recoveryEnd()
	for _, e := range u.acked {
		if e.number > recoveryEnd && e.number <= w.filledUpTo {
			earning += Bytes(e.size)
		}
	}
	w.followPipeSearch(u)
	w.feedback, w.earned = w.feedbackOf(u), w.packets(earning)
	w.rules = w.controller.OnAck(w.feedback).rules()
	w.handover.onAck(w.facts, u, w.window)
}

func (w *windowLimiter) respond(u *update) {
	if u.cutFrom > 0 && (u.mark >= markNew || len(u.lost) > 0) {
		w.window = min(w.window, u.cutFrom)
		w.feedback.Window = w.window
	}
	if !u.isAck {
		w.onLost(w.feedbackOf(u), u)
		return
	}
	f, before := w.feedback, w.episode.end
	w.onMark(f, u.mark)
	cut := w.onLost(f, u) || w.episode.end != before
	w.onSpurious(u.spurious)
	switch {
	case u.noGrowth:
	case w.rules.routineMarks && (!cut || w.episode.cause == CauseCE):
		w.grow(f, w.earned*(1-Packets(f.Marks)/Packets(max(f.ECT, 1))))
	case f.Marks == 0 && !cut:
		// RFC 3168, section 6.1.2: an echo earns no growth, even one that causes no reduction.
		w.grow(f, w.earned)
	}
}

func (w *windowLimiter) grow(f Feedback, earned Packets) {
	if earned == 0 || w.pipeSearch.stage == draining {
		return
	}
	// A window that the flight may not fill would be cut without slowing the flow.
	most := max(w.gaps.bound(), w.window)
	if !w.slowStart() {
		f.Window = w.window
		f.Acked = earned
		f.SlowStart = false
		w.window = bound(w.controller.Grow(f), min(w.floor(), w.window), min(w.window+earned, most))
		w.threshold = min(w.threshold, w.window)
		return
	}
	if w.threshold == unlimited {
		if w.hyStart.onAck(w.largestAcked, w.largestSent, w.rtt.Latest) {
			w.threshold = w.window
			return
		}
		if w.hyStart.cautious {
			earned /= cautiousDivisor
		}
	}
	w.window = min(w.window+earned, w.threshold+1, most)
}

func (w *windowLimiter) withoutECN(windowCollapsed bool) {
	w.rules = &classicRules
	w.window = max(w.window, minWindow)
	if windowCollapsed {
		w.threshold = unlimited
		w.hyStart = hyStart{roundEnd: noPacket}
		w.pipeSearch = pipeSearch{}
	}
}

func (w *windowLimiter) describe(stats *Stats) {
	stats.Phase = w.phase(w.episode.end, w.slowStart())
	stats.Threshold = 0
	stats.Model = Model{}
	if w.threshold != unlimited {
		stats.Threshold = w.bytes(w.threshold)
	}
}

// bound keeps a controller's answer in range, even a NaN.
func bound(p, low, high Packets) Packets {
	if p >= low {
		return min(p, high)
	}
	return low
}
