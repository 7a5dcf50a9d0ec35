// Package silence says how long a flow may be silent, and how its statistics age while nothing is delivered.
// A cc.Sender ages its own, and a transport.Flow the copy that it keeps.
package silence

import "time"

const (
	grace = 200 * time.Millisecond // a pause no longer than this is part of any flow
	// end is how long a delivery rate takes to reach 0: by then, all that it covered is older than it claims to be.
	end = 600 * time.Millisecond
)

// Fade returns the share of a delivery rate that is left so long after the last delivery.
func Fade(length time.Duration) float64 {
	return min(max(float64(end-length)/float64(end-grace), 0), 1)
}

// Overdue reports whether a wait for an acknowledgement is so long that the flow is idle, or its path is dead.
func Overdue(wait, rtt time.Duration) bool { return wait > rtt+grace }
