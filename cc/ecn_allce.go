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
	unexplained       int           // checks in a row that saw nothing but marks, behind a queue
	leastRTT          time.Duration // of full packets: on a slow link, short ones are faster
}

func (c *allCECheck) start() {
	*c = allCECheck{active: true, leastRTT: c.leastRTT, unexplained: c.unexplained}
}

// onAck reports whether the path is at fault. The check ends then, or once congestion explains the marks.
func (c *allCECheck) onAck(rtt time.Duration, t tally, marks, unmarked uint64) (fault bool) {
	if t.full && (c.leastRTT == 0 || rtt < c.leastRTT) {
		c.leastRTT = rtt
	}
	if unmarked > 0 {
		c.active = false
		c.unexplained = 0
	}
	if !c.active {
		return false
	}
	marks = min(marks, t.ect)
	c.marks += marks
	if c.leastRTT == 0 || rtt <= c.leastRTT+max(4*time.Millisecond, c.leastRTT/8) {
		c.calm += marks
	}
	c.active = c.marks < allCERun
	if c.active || c.lost >= allCERun/10 {
		return false
	}
	c.unexplained++
	return c.calm >= allCERun*3/4
}

// outlastsHolds reports marks that no backing off has stopped. A queue that is always there must not hide the fault for good.
func (c *allCECheck) outlastsHolds() bool { return c.unexplained >= 3 }
