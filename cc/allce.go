package cc

import "time"

// Marks in a row, at one packet per round trip or less, that no congestion explains.
// A queue that marks 70% gives such a run in one check of a million.
const allCERun = 40

// An allCECheck tells a path that marks everything from an overloaded queue that does.
// The path also marks packets that met no queue, and drops few.
type allCECheck struct {
	active            bool
	marks, calm, lost uint64
	leastRTT          time.Duration // of full packets: on a slow link, short ones are faster
}

func (c *allCECheck) start() { *c = allCECheck{active: true, leastRTT: c.leastRTT} }

// onAck reports whether the path is at fault. The check ends then, or once congestion explains the marks.
func (c *allCECheck) onAck(rtt time.Duration, t tally, marks, unmarked uint64) (fault bool) {
	if t.full && (c.leastRTT == 0 || rtt < c.leastRTT) {
		c.leastRTT = rtt
	}
	if c.active = c.active && unmarked == 0; !c.active {
		return false
	}
	marks = min(marks, t.ect)
	if c.marks += marks; c.leastRTT == 0 || rtt <= c.leastRTT+max(4*time.Millisecond, c.leastRTT/8) {
		c.calm += marks
	}
	c.active = c.marks < allCERun
	return !c.active && c.calm >= allCERun/4 && c.lost < allCERun/10
}
