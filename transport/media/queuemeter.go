package media

import (
	"time"

	"github.com/ecnquic/ecnquic/cc"
)

// A queue that has not shrunk after so long of yielding to it is another flow's.
const foreignAfter = time.Second

// A queueMeter finds the part of the RTT that this flow can do something about. Only its base RTT is [cc.Path]'s.
// A frame leaves as a burst, which Path takes for noise, and by more the larger the frame. Calls that went by
// Path's noise would tolerate different queues, and the largest would take three times its share.
// Under quic-go's own controller there is no Path at all.
type queueMeter struct {
	delay time.Duration // that stood for all of the last step
	usual time.Duration // the average that packets meet, bursts included

	latest  time.Duration // RTT, as measured
	least   time.Duration // RTT of this step; 0 for none
	sum     time.Duration // of its RTTs
	samples int

	base    time.Duration // the flow's own estimate
	foreign time.Duration // the least RTT since a queue proved to be another flow's; 0 for none

	earlier [2]time.Duration // the least RTTs of the last steps, the newest first
	jitter  time.Duration

	stoodSince time.Time // zero while no queue stands
	peak       time.Duration
}

func (q *queueMeter) forget() { q.delay, q.least, q.stoodSince = 0, 0, time.Time{} }

func (q *queueMeter) sample(rtt cc.RTT, base time.Duration, lone bool) {
	q.base = base
	q.latest = rtt.Latest
	q.foreign = min(q.foreign, rtt.Latest)
	latest := rtt.Latest
	if lone {
		// The peer may have held back the ACK of a lone packet, and quic-go does not always take that off.
		latest = max(latest-rtt.MaxAckDelay, min(latest, q.floor()))
	}
	q.sum += latest
	q.samples++
	if q.least == 0 || latest < q.least {
		q.least = latest
	}
}

// conclude ends a step. It reports whether it has given up on a queue, and taken it for the path's own delay.
func (q *queueMeter) conclude(now time.Time, tolerance time.Duration) (rebased bool) {
	rtt := q.least
	q.least = 0
	q.measureJitter(rtt)
	q.measureUsual()
	q.delay = q.beyondBase(rtt)
	switch {
	case q.delay <= tolerance:
		q.stoodSince = time.Time{}
	case q.stoodSince.IsZero(), q.delay < q.peak*3/4:
		q.stoodSince = now
		q.peak = q.delay
	case now.Sub(q.stoodSince) > foreignAfter+2*min(q.delay, foreignAfter):
		q.forget()
		// Not the step's RTT: an allowance for a held ACK would leave the floor too low, and so a queue that never drains.
		q.foreign = q.latest
		return true
	default:
		q.peak = max(q.peak, q.delay)
	}
	return false
}

// floor is the RTT that this flow would see by sending nothing.
func (q *queueMeter) floor() time.Duration { return max(q.base, q.foreign) }

func (q *queueMeter) beyondBase(rtt time.Duration) time.Duration {
	return rtt - q.floor()
}

func (q *queueMeter) measureUsual() {
	const memory, most = 16, 20 * time.Millisecond // a longer queue is the delay's business
	q.usual += (min(q.beyondBase(q.sum/time.Duration(q.samples)), most) - q.usual) / memory
	q.sum = 0
	q.samples = 0
}

// measureJitter averages how far a step stands out from both its neighbours. A queue takes longer to rise and fall.
func (q *queueMeter) measureJitter(rtt time.Duration) {
	const memory, most = 32, 10 * time.Millisecond // so that one event adds little
	middle, before := q.earlier[0], q.earlier[1]
	standsOut := max(middle-max(before, rtt), min(before, rtt)-middle, 0)
	q.jitter += (min(standsOut, most) - q.jitter) / memory
	q.earlier = [...]time.Duration{rtt, middle}
}
