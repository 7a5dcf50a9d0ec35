package cc

import "time"

const (
	// Two rounds often agree by chance.
	levelRounds = 3
	// Clocks and hosts blur an RTT by about this much.
	levelSlack = 300 * time.Microsecond
	// A level RTT moves by less than this share of its height above the base, however noisy the path.
	levelShare = 8
	// No queue of a flow's own would outlast a change of its rate by this factor. A halving is enough.
	tellingChange = 1.5
)

// A routeMeter tells a route that has grown from a queue. Both raise the RTT, but a queue
// builds up packet by packet, and moves with the flow's rate. A route does neither.
//
// Time alone proves nothing: a flow that flow control limits can keep the same queue for hours.
type routeMeter struct {
	// Of the latest run of rounds whose least RTTs were level.
	rounds           int
	lowest, highest  time.Duration
	slowest, fastest Rate
	stepped          bool // the RTT got there from the base in one leap each way
}

// hasGrown takes in a round that has just ended, which is the first of rounds. If it reports true, lowest is the new base.
func (r *routeMeter) hasGrown(rounds *[3]pathRound, base time.Duration) bool {
	round := &rounds[0]
	leap := longestLeap(rounds)
	rise := round.least - base

	r.rounds++
	r.lowest, r.highest = min(r.lowest, round.least), max(r.highest, round.least)
	r.slowest, r.fastest = min(r.slowest, round.rate), max(r.fastest, round.rate)
	isLevel := r.highest-r.lowest <= levelSlack+min(leap/2, rise/levelShare)
	// A buffer that overflows also keeps the RTT level, whatever the rate.
	if !isLevel || round.lossy {
		wasAtBase := min(rounds[1].least, rounds[2].least)-base < rise/levelShare
		*r = routeMeter{
			rounds: 1, lowest: round.least, highest: round.least, slowest: round.rate, fastest: round.rate,
			stepped: wasAtBase && 2*leap+rise/levelShare >= rise,
		}
	}
	standsOut := r.lowest > base+levelSlack+round.leap
	return standsOut && r.rounds >= levelRounds && (r.stepped || r.fastest >= tellingChange*r.slowest)
}
