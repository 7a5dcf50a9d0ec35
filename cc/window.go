package cc

// A windowKind runs a [Controller]: it does slow start, and decides when the window may grow and when it is cut.
type windowKind struct {
	*facts
	controller Controller
	rules      *rules
	window     Packets
	threshold  Packets
	filledUpTo PacketNumber // packets up to here flew while the window was in use

	hyStart  hyStart
	opening  opening
	episode  episode
	handover handover

	// Of the news in hand.
	feedback Feedback
	earned   Packets
}

func newWindowKind(f *facts, controller Controller, mode Mode, window Packets, past History) *windowKind {
	end := past.AfterCut - 1
	w := &windowKind{
		facts: f, controller: controller, rules: mode.rules(), window: window, threshold: unlimited, filledUpTo: noPacket,
		hyStart: hyStart{roundEnd: noPacket},
		episode: episode{cause: CauseLoss, start: end, end: end, lossEnd: end},
	}
	if past.Threshold > 0 {
		w.threshold = max(f.packets(past.Threshold), minThreshold)
	}
	return w
}

func (w *windowKind) slowStart() bool { return w.window < w.threshold }

func (w *windowKind) floor() Packets { return w.rules.floor(w.rtt) }

func (w *windowKind) minimum() minimum {
	return minimum{reached: w.window <= nearMinimum*w.floor(), holds: w.rules.holds}
}

func (w *windowKind) bound() Packets { return w.opening.limit(w.window) }

func (w *windowKind) admits() bool {
	return w.flight()+w.rules.headroom <= max(w.bound(), w.rules.minFlight)
}

func (w *windowKind) pace() pace {
	r, gain := w.rules, w.rules.gain
	if w.slowStart() && w.opening.stage != draining && (w.threshold == unlimited || !r.routineMarks) {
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

func (w *windowKind) onSent(e *entry, _, inherited bool) {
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
func (w *windowKind) inUse() bool {
	if w.slowStart() {
		return w.flight() >= w.window/2
	}
	return w.flight() >= min(w.rules.inUse*w.window, w.window-w.rules.headroom)
}

func (w *windowKind) feedbackOf(n *news) Feedback {
	return Feedback{
		Now: n.now, RTT: w.rtt, Window: w.window, SlowStart: w.slowStart(),
		Acked: w.packets(n.size), Elapsed: n.elapsed, ECN: n.ecn, ECT: n.ect, Marks: n.marks,
	}
}

func (w *windowKind) observe(n *news) {
	var earning Bytes
	recoveryEnd := w.graveEnd()
	for _, e := range n.acked {
		if e.number > recoveryEnd && e.number <= w.filledUpTo {
			earning += Bytes(e.size)
		}
	}
	w.followOpening(n)
	w.feedback, w.earned = w.feedbackOf(n), w.packets(earning)
	w.rules = w.controller.OnAck(w.feedback).rules()
	w.handover.onAck(&w.feedback, n.inherited)
}

func (w *windowKind) respond(n *news) {
	if !n.isAck {
		w.onLost(w.feedbackOf(n), n)
		return
	}
	f, before := w.feedback, w.episode.end
	w.onMark(f, n.mark)
	cut := w.onLost(f, n) || w.episode.end != before
	w.onSpurious(n.spurious)
	switch {
	case n.sterile:
	case w.rules.routineMarks && (!cut || w.episode.cause == CauseCE):
		w.grow(f, w.earned*(1-Packets(f.Marks)/Packets(max(f.ECT, 1))))
	case f.Marks == 0 && !cut:
		// RFC 3168, section 6.1.2: an echo earns no growth, even one that causes no reduction.
		w.grow(f, w.earned)
	}
}

func (w *windowKind) grow(f Feedback, earned Packets) {
	if earned == 0 || w.opening.stage == draining {
		return
	}
	if !w.slowStart() {
		f.Window, f.Acked, f.SlowStart = w.window, earned, false
		w.window = bound(w.controller.Grow(f), min(w.floor(), w.window), w.window+earned)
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
	w.window = min(w.window+earned, w.threshold+1)
}

func (w *windowKind) withoutECN(crushed bool) {
	w.rules, w.window = &classicRules, max(w.window, minWindow)
	if crushed {
		w.threshold, w.hyStart, w.opening = unlimited, hyStart{roundEnd: noPacket}, opening{}
	}
}

func (w *windowKind) describe(stats *Stats) {
	stats.Phase, stats.Threshold, stats.Model = w.phase(w.episode.end, w.slowStart()), 0, Model{}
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
