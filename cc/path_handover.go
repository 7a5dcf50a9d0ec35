package cc

import "time"

const (
	handoverRounds = 6
	handoverShare  = 0.9

	// One slow sample of a window no larger than this is more likely a delayed ACK than a queue.
	handoverWindow Packets = 32
)

// A handover is the time in which a queue that another controller built drains
// away. An averaging queue such as RED goes on signalling after that, and each
// signal would halve a window that no longer causes it. So until the handover
// ends, no cut goes far below what the path has been seen to carry with no queue.
type handover struct {
	length   time.Duration // 0 for none
	queued   bool          // the inherited flight has met a queue
	started  bool
	firstAck Time
	acked    Packets // after the first ACK
	pipe     Packets
}

// begin is for a flight that another controller sent.
func (h *handover) begin(rtt RTT) {
	h.length, h.queued = handoverRounds*rtt.Smoothed, showsQueue(rtt.Smoothed, rtt.Min)
}

func showsQueue(rtt, least time.Duration) bool { return rtt > least*9/8 }

// onAck is told whether the packets are inherited ones: the queue that they build shows only in their own RTTs.
func (h *handover) onAck(f *Feedback, inherited bool) {
	if inherited && h.length > 0 && !h.queued {
		h.queued = f.Window > handoverWindow && showsQueue(f.RTT.Latest, f.RTT.Min)
	}
	switch elapsed := f.Now.Sub(h.firstAck); {
	case h.length == 0:
	case !h.started:
		h.started = true
		h.firstAck = f.Now
		h.pipe = f.Window
	case elapsed > h.length:
		*h = handover{}
	case elapsed > 0:
		h.acked += f.Acked
		if measured := h.acked * Packets(f.RTT.Min) / Packets(elapsed); elapsed < f.RTT.Min || measured > h.pipe {
			h.pipe = measured
		}
	}
}

// limit returns what a cut from window to proposed may go down to.
func (h *handover) limit(window, proposed Packets) Packets {
	if !h.queued {
		return proposed
	}
	return max(proposed, min(handoverShare*h.pipe, window))
}
