package cc

import (
	"time"

	"github.com/ecnquic/ecnquic/internal/silence"
)

const (
	minHold = 200 * time.Millisecond
	maxHold = 60 * time.Second

	// After this many holds in a row, the path is checked for marking everything.
	holdsPerCheck = 5
)

// A hold stops new data when a mark finds the window at its minimum. It stands
// in for TCP's retransmit timer (RFC 3168, section 6.1.2).
type hold struct {
	until   Time
	started bool
	streak  int // holds since the last unmarked acknowledgement
}

func (h *hold) active(now Time) bool { return h.started && now < h.until }

func (h *hold) dueForCheck() bool { return h.streak > 0 && h.streak%holdsPerCheck == 0 }

func (h *hold) start(now Time, rtt RTT, idleTimeout time.Duration) {
	limit := silence.Bearable(maxHold, idleTimeout)
	wait := max(rtt.retransmitTimeout(), minHold)
	for i := 0; i < h.streak && wait < limit; i++ {
		wait *= 2
	}
	h.until = now.Add(min(wait, limit))
	h.started = true
	h.streak++
}
