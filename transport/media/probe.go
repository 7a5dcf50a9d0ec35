package media

import (
	"time"

	"github.com/ecnquic/ecnquic/cc"
)

const (
	// An encoder that makes less than this share of its target would never test the rate. One that follows it makes 0.85 or more.
	underuse = 0.75
	// A probe ends once the target is this many times what the encoder makes: a step of four between layers, and a tenth to spare.
	roomWanted = 4.4
	// A probe sends this far ahead of what is delivered. The queue that ends it is then about a third of the time that it takes to show.
	probeLead = 1.35

	// Use is judged over this long, which covers a frame even of slides.
	usePeriod = time.Second
	// A window in congestion avoidance needs some tens of round trips to grow fourfold.
	maxProbe = 2 * time.Second
	// After a probe that found no more room, the next waits this long. Its queue then touches under 5% of the frames.
	probeRest = 6 * time.Second
	// A long one is followed by so many times its length, which keeps its padding under 5% of the link.
	restFactor = 8
)

// A probe finds room that the encoder does not use. Padding fills the path a little ahead
// of what it delivers, so that the rule, and the flow's controller, see a sender that wants more.
type probe struct {
	goal    cc.Rate // of the target; 0 between probes
	pace    cc.Rate
	began   time.Time
	nextAt  time.Time
	since   milestone // of the use that is being measured
	offered cc.Rate   // the target then
}

func (p *probe) active() bool { return p.goal > 0 }

// followProbe starts, steers or ends a probe. It reports whether the probe has decided this step.
func (r *rule) followProbe(now time.Time, delivery cc.Rate) bool {
	p := &r.probe
	if !p.active() {
		r.considerProbe(now)
		return false
	}
	rest := max(probeRest, restFactor*min(now.Sub(p.began), maxProbe))
	if r.queue.delay > r.tolerance() {
		r.capacity = afterSearch * max(delivery, r.deliveryOver(deliverySteps/2))
		r.metAt = now
		r.endProbe(now, rest)
		return true
	}
	r.capacity = max(r.capacity, delivery)
	p.pace = max(p.pace, probeLead*delivery)
	switch {
	case r.steadyTarget() >= min(p.goal, r.wanted):
		r.endProbe(now, 0)
	case now.Sub(p.began) > maxProbe:
		r.endProbe(now, rest)
	}
	return true
}

func (r *rule) considerProbe(now time.Time) {
	p := &r.probe
	if now.Sub(p.since.at) < usePeriod {
		return
	}
	use := rateOf(r.delivered-p.since.delivered, now.Sub(p.since.at))
	target := r.steadyTarget()
	goal := min(roomWanted*use, r.most, r.wanted)
	isQuiet := r.metAt.Before(p.since.at) && now.After(p.nextAt)
	if isQuiet && use < underuse*min(target, p.offered) && target < goal {
		p.goal = goal
		p.pace = probeLead * use
		p.began = now
		r.searching = false // a search runs ahead of what is proven, and a layer is too large a step for that
	}
	p.since = r.steps[0]
	p.offered = target
}

// endProbe leaves the offered rate at 0. So the next period, in which the padding arrives, starts no probe.
func (r *rule) endProbe(now time.Time, rest time.Duration) {
	r.probe = probe{nextAt: now.Add(rest), since: r.steps[0]}
}
