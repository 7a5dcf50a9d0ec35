package cc

import "time"

const (
	// The RTT must stay level for this many of its own lengths: one for a change of the flight to take effect, and two to see it.
	levelRoundTrips = 3
	// Clocks and hosts blur an RTT by about this much.
	levelSlack = 300 * time.Microsecond
	// A level RTT moves by less than this share of its height above the base. The queue of a
	// radio link stays so still hardly ever, and the least RTT of a jittery round nearly always.
	levelShare = 64
	// No queue of a flow's own would outlast a change of its flight by this factor. A halving is enough.
	tellingChange = 1.5
)

// A routeMeter tells a route that has grown from a queue. Both raise the RTT, but a queue
// builds up packet by packet, and moves with the flight. A route does neither.
//
// Time alone proves nothing: a flow that flow control limits can keep the same queue for hours.
type routeMeter struct {
	// Of the latest run of rounds whose least RTTs were level.
	since             Time
	lowest, highest   time.Duration
	smallest, largest Packets // flights

	// The RTT that was reached from the base in one leap each way, until half of that rise has drained; otherwise 0.
	// It outlasts a run, which jitter or a probe's short queue can end.
	step time.Duration
}

// hasGrown takes in a round that has just ended, which is the first of rounds. If it reports true, lowest is the new base.
func (r *routeMeter) hasGrown(now Time, rounds *[3]pathRound, base time.Duration) bool {
	round := &rounds[0]
	rise := round.least - base
	r.lowest = min(r.lowest, round.least)
	r.highest = max(r.highest, round.least)
	r.smallest = min(r.smallest, round.flight)
	r.largest = max(r.largest, round.flight)
	isLevel := r.highest-r.lowest <= levelSlack+rise/levelShare
	// A buffer that overflows also keeps the RTT level, whatever the flight.
	if !isLevel || round.lossy {
		r.restartRun(round)
		r.followStep(rounds, base)
	}
	standsOut := r.lowest > base+levelSlack+round.leap
	lasted := now.Sub(r.since) >= levelRoundTrips*r.lowest
	stepped := r.step > 0 && !isLongQueue(r.lowest-r.step, rise)
	return standsOut && lasted && (stepped || r.largest >= tellingChange*r.smallest)
}

func (r *routeMeter) restartRun(round *pathRound) {
	r.since = round.start.at
	r.lowest, r.highest = round.least, round.least
	r.smallest, r.largest = round.flight, round.flight
}

func (r *routeMeter) followStep(rounds *[3]pathRound, base time.Duration) {
	round := &rounds[0]
	rise := round.least - base
	wasAtBase := !isLongQueue(min(rounds[1].least, rounds[2].least)-base, rise)
	leapt := !isLongQueue(rise-2*longestLeap(rounds), rise)
	drained := rise < (r.step-base)/2
	switch {
	case wasAtBase && leapt:
		r.step = round.least
	case drained || round.lossy:
		r.step = 0
	}
}
