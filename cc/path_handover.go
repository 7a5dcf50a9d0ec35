package cc

import "time"

const (
	// RED's average takes about this many round trips to notice that its queue has drained.
	handoverRounds = 6
	// A flight of the whole pipe would leave a queue that is there no room to drain.
	pipeShare = 0.9

	// A window no larger than quic-go's first has too little weight to tell of a queue. One slow sample of it is more likely a delayed ACK.
	smallWindow Packets = 32
)

// A handover is the time in which a queue that another controller built drains
// away. An averaging queue such as RED goes on signalling after that, and each
// signal would halve a window that no longer causes it. So until the handover
// ends, no cut goes far below the pipe.
type handover struct {
	length   time.Duration // 0 for none
	queued   bool          // the inherited flight has met a queue
	started  bool
	firstAck Time
	pipe     Packets // the largest since a whole round trip was seen, as the cuts themselves shrink what is delivered
}

// begin is for a flight that another controller sent.
func (h *handover) begin(rtt RTT) {
	h.length = handoverRounds * rtt.Smoothed
	h.queued = isLongQueue(rtt.Smoothed-rtt.Min, rtt.Min)
}

// isLongQueue reports a queue that is worth draining: one of an eighth of the RTT, the share at which HyStart++ acts.
func isLongQueue(queue, base time.Duration) bool { return queue > base/rttThresholdDivisor }

func (h *handover) onAck(f *facts, u *update, window Packets) {
	if h.length == 0 {
		return
	}
	if !h.started {
		h.started = true
		h.firstAck = u.now
	}
	// The queue that the inherited packets build shows only in their own RTTs.
	if u.inherited && window > smallWindow && isLongQueue(f.path.queueIn(f.rtt.Latest), f.path.BaseRTT) {
		h.queued = true
	}
	elapsed := u.now.Sub(h.firstAck)
	switch {
	case elapsed > h.length:
		*h = handover{}
	case f.path.Pipe == 0:
		h.pipe = window
	case elapsed < f.path.BaseRTT:
		h.pipe = f.path.Pipe
	default:
		h.pipe = max(h.pipe, f.path.Pipe)
	}
}

// limit returns what a cut from window to proposed may go down to.
func (h *handover) limit(window, proposed Packets) Packets {
	if !h.queued {
		return proposed
	}
	return max(proposed, min(pipeShare*h.pipe, window))
}
