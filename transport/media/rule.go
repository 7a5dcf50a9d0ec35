package media

import (
	"math"
	"time"

	"github.com/ecnquic/ecnquic/cc"
)

const (
	// step is how often the rule decides. Its least RTT hides a frame's own burst, and jitter.
	step = 40 * time.Millisecond
	// deliverySteps is how many steps a delivery rate covers.
	deliverySteps = 4

	// The target is this share of the rate, so that a frame has left before the next is made.
	usage = 0.8
	// It is at most this share of what the controller sustains. Both rise by contestedUsage beside other flows.
	windowUsage, contestedUsage = 0.92, 0.3
	// A backlog of this long would bring the target to nothing, but for minUsage.
	drainTime = 40 * time.Millisecond
	minUsage  = 0.1

	// An L4S queue is kept so short that its average counts this many times as a backlog.
	shallowWeight = 7.0 / 3

	tolerableQueue = 6 * time.Millisecond

	// In a search, the capacity runs this far ahead of what is delivered, and grows by at most so much a second.
	searchLead, searchGrowth = 3, 12
	// Otherwise it grows by this share a second for each factor of e below fairScale. So smaller flows catch up, at any rate.
	fairGrowth         = 0.14
	fairScale  cc.Rate = 100e6
	// After this long without a queue, the growth speeds up.
	quietTime = 2 * time.Second

	// A search ends at this share of what is delivered, so that its queue drains.
	afterSearch = 0.95
	// After a queue, the capacity returns at once to no more than this share of what it was. That is CUBIC's cut, since the queue may have been congestion.
	regained = 0.7
	// Whatever Min is, two packets a second may go. With fewer, the ACKs that raise the estimate would hardly come.
	leastCapacity cc.Rate = 20e3

	minOutage, maxOutage = 300 * time.Millisecond, 900 * time.Millisecond
)

// facts are what the rule is told of its flow.
type facts struct {
	delivered  cc.Bytes
	marked     uint64 // packets
	lost       uint64
	awaiting   bool // an acknowledgement
	rtt        cc.RTT
	baseRTT    time.Duration
	allowed    cc.Rate // by the controller, which answers marks and losses
	sustained  cc.Rate // by its window
	packetSize cc.Bytes
	wanted     cc.Rate // the most that the tracks would take
}

// A rule estimates the rate that the path has for this flow, from its queueing delay. It has no clock.
type rule struct {
	bounds // of the target

	capacity    cc.Rate
	searching   bool // for a capacity that it has not met yet
	metAt       time.Time
	beforeQueue cc.Rate // the capacity when the present queue appeared
	marks       markMeter
	losses      lossMeter
	queue       queueMeter
	probe       probe

	facts
	awaitedFrom time.Time
	steps       [deliverySteps + 1]milestone // the newest first
}

type milestone struct {
	at        time.Time
	delivered cc.Bytes
	marked    uint64
	lost      uint64
}

func newRule(now time.Time, config Config, first facts) *rule {
	r := &rule{bounds: bounds{config.Min, config.Max}, marks: newMarkMeter(), facts: first, awaitedFrom: now}
	r.restart(now)
	r.capacity = max(r.capacity, config.Start/usage)
	return r
}

func (r *rule) milestone(now time.Time) milestone {
	return milestone{now, r.delivered, r.marked, r.lost}
}

func (r *rule) floor() cc.Rate { return max(r.least/usage, leastCapacity) }

func (r *rule) restart(now time.Time) {
	r.capacity = r.floor()
	r.searching = true
	r.queue.forget()
	r.losses = lossMeter{}
	for i := range r.steps {
		r.steps[i] = r.milestone(now)
	}
	r.endProbe(now, 0)
}

// routeRTT follows a route that has grown, as the least RTT of the connection does not.
func (r *rule) routeRTT() time.Duration { return max(r.rtt.Min, r.queue.floor()) }

// stalled reports an outage.
func (r *rule) stalled(now time.Time) bool {
	patience := min(max(2*r.rtt.Smoothed, minOutage), max(maxOutage, r.routeRTT()*5/4))
	return r.awaiting && now.Sub(r.awaitedFrom) > patience
}

func (r *rule) update(now time.Time, f facts) {
	acked := f.delivered - r.delivered
	marked := f.marked > r.marked
	stalled := r.stalled(now)
	if acked > 0 || !r.awaiting {
		r.awaitedFrom = now
	}
	r.facts = f
	switch {
	case acked == 0:
	case stalled:
		r.restart(now)
	default:
		lone := acked <= f.packetSize
		r.queue.sample(f.rtt, f.baseRTT, lone)
		if marked && !lone {
			r.marks.addMark(float64(sizeIn(r.queue.beyondBase(f.rtt.Latest), r.rate())) / float64(f.packetSize))
		}
		elapsed := now.Sub(r.steps[0].at)
		if elapsed >= step {
			r.step(now, min(elapsed, 2*step))
		}
	}
}

func (r *rule) deliveryOver(steps int) cc.Rate {
	return rateOf(r.steps[0].delivered-r.steps[steps].delivered, r.steps[0].at.Sub(r.steps[steps].at))
}

func (r *rule) step(now time.Time, elapsed time.Duration) {
	last, seconds := r.steps[0], elapsed.Seconds()
	copy(r.steps[1:], r.steps[:])
	r.steps[0] = r.milestone(now)
	r.marks.addStep(float64(r.marked-last.marked)*float64(r.packetSize)/float64(r.delivered-last.delivered), elapsed)
	r.losses.add(float64(r.delivered-last.delivered)/float64(r.packetSize), float64(r.lost-last.lost))

	delivery := r.deliveryOver(deliverySteps)
	rebased := r.queue.conclude(now, r.tolerance())
	switch {
	case r.losses.isHeavy():
		r.yieldToLoss(now, delivery)
	case r.followProbe(now, delivery):
	case r.queue.delay > r.tolerance():
		if r.metAt != last.at {
			r.beforeQueue = r.capacity
		}
		r.capacity = min(r.capacity, r.yielded(max(delivery, r.deliveryOver(deliverySteps/2))))
		r.searching = false
		r.metAt = now
	case r.searching || rebased:
		r.capacity = max(r.capacity, min(searchLead*delivery, r.capacity*cc.Rate(1+searchGrowth*seconds)))
		r.searching = true
	case delivery > r.rate()/2: // a rate that is not in use proves nothing
		overdue := max(now.Sub(r.metAt)-quietTime, 0).Seconds()
		growth := fairGrowth*max(math.Log(float64(fairScale/r.capacity)), 0.5) + overdue*overdue/10
		r.capacity *= cc.Rate(1 + min(growth, 1)*seconds)
	}
	if !r.searching && r.queue.delay <= r.tolerance() {
		// A radio link pauses, and then delivers in a rush what has waited. That shows that most of its rate is back.
		r.capacity = max(r.capacity, min(r.deliveryOver(deliverySteps/2), regained*r.beforeQueue))
	}
	// Far above what the controller allows, it would say nothing of the path.
	r.capacity = max(min(r.capacity, 2*r.most, 1.5*r.allowed), r.floor())
}

// yieldToLoss takes what has got through for the capacity, and measures the losses afresh.
func (r *rule) yieldToLoss(now time.Time, delivery cc.Rate) {
	r.capacity = min(r.capacity, delivery)
	r.beforeQueue = r.capacity
	r.searching = false
	r.metAt = now
	r.losses = lossMeter{}
	r.endProbe(now, probeRest)
}

// yielded is the capacity while a queue stands. A search ends at what is delivered, which is then all that the path has.
// Later, calls that each fell to their own delivery would keep their shares as they are. They all see the same
// queue, so each cuts by its length, and a faster one by more.
func (r *rule) yielded(delivery cc.Rate) cc.Rate {
	const (
		lowest  = 0.8 // of the delivery
		highest = 0.9 // of the capacity before the queue
		// A queue of this length would take all of this rate.
		fullQueue     = 100 * time.Millisecond
		referenceRate = 3e6
	)
	if r.searching {
		return afterSearch * delivery
	}
	cut := (r.queue.delay - r.tolerance()).Seconds() / fullQueue.Seconds() * math.Sqrt(float64(r.beforeQueue/referenceRate))
	return max(lowest*delivery, r.beforeQueue*cc.Rate(highest-cut))
}

// tolerance is the queue that is no sign of congestion. On a slow link, a packet's own time on the wire looks like one.
func (r *rule) tolerance() time.Duration {
	const maxPacketTime, jitterFactor = 15 * time.Millisecond, 9
	return max(tolerableQueue, jitterFactor*r.queue.jitter) + min(timeFor(r.packetSize, r.capacity), maxPacketTime)
}

// rate is that at which frames are paced.
func (r *rule) rate() cc.Rate { return max(min(r.capacity, r.allowed), 1) }

// target is the rate of payload that leaves room to clear what waits here, and in the path's queue.
func (r *rule) target(now time.Time, waiting cc.Bytes) cc.Rate {
	if r.stalled(now) {
		return 0
	}
	shallowQueue := time.Duration(shallowWeight * r.marks.shallow() * float64(r.queue.usual-3*r.queue.jitter))
	backlog := timeFor(waiting, r.rate()) + max(r.queue.delay-r.tolerance(), shallowQueue, r.overdue(now))
	return r.steadyTarget() * cc.Rate(max(1-backlog.Seconds()/drainTime.Seconds(), minUsage))
}

// overdue is how much longer than it should an ACK has taken. The link has paused, and what is sent now will wait as long.
func (r *rule) overdue(now time.Time) time.Duration {
	if !r.awaiting {
		return 0
	}
	return max(now.Sub(r.awaitedFrom)-r.routeRTT()-r.tolerance(), 0)
}

// steadyTarget is the target while nothing waits.
func (r *rule) steadyTarget() cc.Rate {
	more := cc.Rate(r.marks.contested() * contestedUsage)
	return min((usage+more)*r.rate(), (windowUsage+more)*r.sustained)
}

// delay is how long a datagram would wait behind so much here, and in the path.
func (r *rule) delay(now time.Time, waiting cc.Bytes) time.Duration {
	here := timeFor(waiting, r.rate())
	switch {
	case r.stalled(now):
		return here + now.Sub(r.awaitedFrom)
	case r.awaiting:
		return here + r.queue.delay
	}
	return here
}

func rateOf(size cc.Bytes, d time.Duration) cc.Rate {
	return cc.Rate(8 * float64(size) / max(d, 1).Seconds())
}

func timeFor(size cc.Bytes, rate cc.Rate) time.Duration {
	return time.Duration(8 * float64(size) / float64(rate) * float64(time.Second))
}

func sizeIn(d time.Duration, rate cc.Rate) cc.Bytes { return cc.Bytes(float64(rate) / 8 * d.Seconds()) }
