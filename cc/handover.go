package cc

import "time"

const (
	handoverRounds = 6
	handoverShare  = 0.9
)

// A handover is the time in which a queue that another controller built drains
// away. An averaging queue such as RED goes on signalling after that, and each
// signal would halve a window that no longer causes it. So until the handover
// ends, no cut goes far below what the path has been seen to carry with no queue.
type handover struct {
	length   time.Duration // 0 for none
	started  bool
	firstAck Time
	acked    Packets // after the first ACK
	pipe     Packets
}

// begin starts one if the inherited flight is waiting in a queue.
func (h *handover) begin(rtt RTT) {
	if rtt.Smoothed > rtt.Min*9/8 {
		h.length = handoverRounds * rtt.Smoothed
	}
}

func (h *handover) onAck(f *Feedback) {
	switch elapsed := f.Now.Sub(h.firstAck); {
	case h.length == 0:
	case !h.started:
		h.started, h.firstAck, h.pipe = true, f.Now, f.Window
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
	return max(proposed, min(handoverShare*h.pipe, window))
}
