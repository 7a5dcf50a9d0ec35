package search

// A weakness is one of those under "Where it loses" in docs/measurements.md. It covers
// violations of one property, on one kind of path, and only as far as the figure given there.
type weakness struct {
	name string
	property
	covers func(c Case, got, control float64) bool
}

func (c Case) isRadio() bool { return c.Medium == cellular || c.Medium == satellite }

// isSlow reports a link of under a hundred packets a second.
func (c Case) isSlow() bool { return min(c.Rate.rate(), c.finalRate()) < mbps(1).rate() }

func (c Case) isFar() bool { return c.RTT+c.NeighbourRTT >= 600 }

var weaknesses = []weakness{
	{"it yields to a neighbour more than stock does", isNotStarved, func(c Case, got, stock float64) bool {
		return c.Neighbour != "" && got >= 0.3*stock
	}},
	{"it answers marks that no queue explains", isNotStarved, func(c Case, _, _ float64) bool { return c.LaterMark > 0 }},
	{"an L4S step marks a radio's pauses", isNotStarved, func(c Case, got, stock float64) bool {
		return c.isRadio() && c.Queue == dualPI2 && (c.Controller == prague || got >= 0.5*stock)
	}},
	{"ledbat takes a radio's or a jittery path's delay for another flow", isNotStarved, func(c Case, _, _ float64) bool {
		return c.Controller == ledbat && (c.isRadio() || c.Jitter > 0)
	}},
	{"bbr and ledbat overrun a policer", doesNotFlood, func(c Case, got, stock float64) bool {
		return (c.Controller == bbr || c.Controller == ledbat) && c.Medium == policed && got <= stock+10
	}},
	{"it overflows a radio's buffer, or a dropping queue there", doesNotFlood, func(c Case, got, stock float64) bool {
		return c.isRadio() && got <= stock+10
	}},
	{"cubic fills a deep buffer, which stock is too slow to", doesNotFlood, func(c Case, got, stock float64) bool {
		return c.Controller == "cubic" && c.Queue == tailDrop && got <= stock+6
	}},
	{"bbr takes a policer's drops among bursts of loss for congestion", isNotStarved, func(c Case, _, _ float64) bool {
		return c.Controller == bbr && c.Medium == policed && c.LossBurst > 0
	}},
	{"few packets, or few round trips, pass in a run", doesNotFlood, func(c Case, got, stock float64) bool {
		return (c.isSlow() || c.isFar()) && got <= stock+12
	}},
	{"bbr keeps up to eight packets on a slow link", keepsQueueShort, func(c Case, got, limit float64) bool {
		return c.Controller == bbr && c.isSlow() && got <= 2*limit
	}},
	{"a neighbour that loss or a long RTT has set back stays so", sparesNeighbour, func(c Case, _, _ float64) bool {
		return c.EarlyLoss > 0 || c.isFar() || c.Medium == policed
	}},
}

// statedWeakness returns the name of the weakness that covers a violation, or nothing.
func (c Case) statedWeakness(v violation) string {
	for _, w := range weaknesses {
		if w.property == v.property && w.covers(c, v.got, v.control) {
			return w.name
		}
	}
	return ""
}
