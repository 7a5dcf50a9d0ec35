package fqcodel

// CoDel: https://www.rfc-editor.org/rfc/rfc8289#section-5

import (
	"cmp"
	"math"
	"time"
)

// A codel picks the packets of one flow that are to signal congestion.
type codel struct {
	overAt         time.Duration // when the delay will have been high for an interval; 0 while it is low
	picking        bool
	nextPick       time.Duration
	picks, atStart int
}

// calm is for a packet that has not waited long, and for an empty queue.
func (c *codel) calm() {
	c.overAt = 0
	c.picking = false
}

// pick is for a packet that has waited for longer than the target. Once
// that has gone on for an interval it picks one, and then more at ever shorter gaps.
func (c *codel) pick(now, interval time.Duration) bool {
	c.overAt = cmp.Or(c.overAt, now+interval)
	switch {
	case now < c.overAt:
		return false
	case !c.picking:
		c.startPicking(now, interval)
	case now < c.nextPick:
		return false
	default:
		c.picks++
	}
	c.nextPick += time.Duration(float64(interval) / math.Sqrt(float64(c.picks)))
	return true
}

// startPicking resumes at about the last rate if that was recent.
// https://www.rfc-editor.org/rfc/rfc8289#section-5.5
func (c *codel) startPicking(now, interval time.Duration) {
	const recentIntervals = 16
	recent := c.picks - c.atStart
	c.picks = 1
	if recent > 1 && now-c.nextPick < recentIntervals*interval {
		c.picks = recent
	}
	c.picking = true
	c.atStart = c.picks
	c.nextPick = now
}
