package media

import (
	"time"

	"github.com/ecnquic/ecnquic/cc"
)

const (
	// quic-go cannot take a datagram back, and blocks at 32. So it is given only what it can send at once.
	minHanded, maxHanded = 2, 24
	handedTime           = 2 * time.Millisecond
	// A datagram that an idle flow has not sent by then was discarded, as after a fall in the MTU.
	discardedAfter = 250 * time.Millisecond

	// Any more at once, and an L4S queue would mark it.
	burstTime          = 2 * time.Millisecond
	minBurst  cc.Bytes = 1300
	// To meet its deadline, a frame may leave this much faster than the path is thought to carry it.
	maxHurry = 1.5
	// A frame that has begun is worth finishing unless it is this late.
	overrun = 20 * time.Millisecond
	// patience is how often a blocked outlet looks at its deadlines.
	patience = 10 * time.Millisecond
)

// An outlet decides when each datagram goes to quic-go, and which frames never do. It has no clock.
type outlet struct {
	queue
	rule *rule

	window   cc.Bytes
	room     cc.Bytes // in it
	handed   int      // to quic-go, and not sent yet
	handedAt time.Time
	freeAt   time.Time // when all that was handed over would have left, at the rule's rate
	forgone  time.Time // the same for frames that were too large, so that the next is smaller
}

func (o *outlet) burst() time.Duration {
	return max(burstTime, timeFor(minBurst, o.rule.rate()))
}

func (o *outlet) fastest() cc.Rate {
	if o.rule.searching {
		return max(o.rule.allowed, 1)
	}
	return max(min(maxHurry*o.rule.capacity, o.rule.allowed), 1)
}

// waiting is all that a new frame would be behind.
func (o *outlet) waiting(now time.Time) cc.Bytes {
	return o.size + sizeIn(max(o.freeAt.Sub(now), 0)+max(o.forgone.Sub(now), 0), o.rule.rate())
}

// next returns a datagram that may go now or, failing that, how long to wait: 0 until there is a frame.
func (o *outlet) next(now time.Time) (datagram []byte, ok bool, wait time.Duration) {
	o.dropStale(now)
	if len(o.frames) == 0 {
		return nil, false, 0
	}
	if o.rule.stalled(now) || !o.hasRoom(now) {
		return nil, false, patience
	}
	f, rate := o.frames[0], o.rule.rate()
	if wait := max(o.freeAt.Sub(now), 0) - o.burst(); wait > 0 {
		return nil, false, wait
	}
	if !f.deadline.IsZero() {
		rate = max(rate, min(rateOf(f.size, f.deadline.Sub(now)-overrun/4), o.fastest()))
	}
	datagram = o.pop()
	o.handed = o.handed + 1
	o.handedAt = now
	o.freeAt = later(o.freeAt, now).Add(timeFor(sizeOf(datagram), rate))
	return datagram, true, 0
}

func (o *outlet) dropStale(now time.Time) {
	for len(o.frames) > 0 {
		f := o.frames[0]
		leavesAt := now.Add(timeFor(max(f.size-minBurst, 0), o.fastest()))
		if f.begun {
			leavesAt = now.Add(-overrun)
		}
		if !f.missesDeadline(leavesAt) {
			return
		}
		if !f.missesDeadline(now) {
			o.forgone = now.Add(min(timeFor(f.size, o.rule.rate()), drainTime))
		}
		o.drop(0)
	}
}

func (o *outlet) hasRoom(now time.Time) bool {
	if !o.rule.awaiting && now.Sub(o.handedAt) > discardedAfter {
		o.handed = 0
	}
	size := max(o.rule.packetSize, 1)
	if o.window < minHanded*size { // a second one would wait a round trip more, whatever its deadline
		return o.handed == 0
	}
	soon := min(sizeIn(handedTime, o.rule.allowed), o.room) / size
	return o.handed < int(min(max(soon, minHanded), maxHanded))
}

func later(a, b time.Time) time.Time {
	if a.After(b) {
		return a
	}
	return b
}
