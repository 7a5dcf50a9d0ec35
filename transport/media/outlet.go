package media

import (
	"slices"
	"time"

	"github.com/ecnquic/ecnquic/cc"
	"github.com/ecnquic/ecnquic/transport/internal/datagram"
)

const (
	// quic-go cannot take a datagram back, and blocks at 32. So it is given only what it can send at once.
	minHanded, maxHanded = 2, 24
	handedTime           = 2 * time.Millisecond
	// A datagram that a working path has not sent by then, and two round trips, was discarded, as after a fall in the MTU.
	discardedAfter = 250 * time.Millisecond

	// Any more at once, and an L4S queue would mark it.
	burstTime          = 2 * time.Millisecond
	minBurst  cc.Bytes = 1300
	// In a hurry, a frame may leave this much faster than the path is thought to carry it.
	maxHurry = 1.5
	// A frame that has begun is worth finishing unless it is this late.
	overrun = 20 * time.Millisecond
	// patience is how often a blocked outlet looks at its deadlines.
	patience = 10 * time.Millisecond
)

// An outlet decides when each datagram goes to quic-go, and which frames never do. It has no clock.
type outlet struct {
	queue
	fates datagram.Fates[piece]
	repairer
	handedAt time.Time
	rule     *rule

	window cc.Bytes
	room   cc.Bytes // in it

	// When all that was handed over would have left, at its pace.
	freeAt   time.Time
	urgentAt time.Time // counting only urgent frames, which do not wait for the others
	paddedAt time.Time // counting the padding too, which nothing waits for
	forgone  time.Time // counting frames that were too large, so that the next is smaller
}

// An action is what the outlet wants done now. With nothing to do and no wait, it waits for a frame.
type action struct {
	*frame           // that the datagram is of; nil for none
	repair   *ticket // in its place, for a datagram that is sent again
	datagram []byte
	padding  cc.Bytes
	wait     time.Duration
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

func (o *outlet) next(now time.Time) action {
	o.dropStale(now)
	o.expire(now)
	if len(o.frames)+len(o.due) == 0 {
		return o.pad(now)
	}
	if o.rule.stalled(now) || !o.hasRoom(now) {
		return action{wait: patience}
	}
	if o.goesBefore(o.frames) {
		return o.repair(now)
	}
	f := o.frames[0]
	urgent := o.isUrgent(now, f)
	if wait := o.untilTurn(now, urgent); wait > 0 {
		return action{wait: wait}
	}
	rate := o.paceOf(now, f)
	if f.track.repairs && !f.begun() {
		o.keep(f, o.limit)
	}
	p := piece{f.ticket, f.popped}
	data := o.queue.pop()
	o.hand(now, data, p)
	o.noteNewDatagram()
	o.charge(now, sizeOf(data), rate, urgent)
	if f.late && len(f.datagrams) == 0 {
		o.extendDeadlines(now, f.track)
	}
	return action{frame: f, datagram: data}
}

// repair takes its turn as a new datagram would, so that repairs add nothing to the rate.
func (o *outlet) repair(now time.Time) action {
	urgent := o.due[0].track.priority > o.lowest.priority
	if wait := o.untilTurn(now, urgent); wait > 0 {
		return action{wait: wait}
	}
	p := o.repairer.pop()
	o.hand(now, p.data(), p)
	o.charge(now, sizeOf(p.data()), max(o.rule.rate(), o.fastest()), urgent)
	return action{repair: p.ticket, datagram: p.data()}
}

// untilTurn is how long the next datagram must wait for its pace. It is 0 or less if that may go now.
func (o *outlet) untilTurn(now time.Time, urgent bool) time.Duration {
	turn := o.freeAt
	if urgent {
		turn = o.urgentAt
	}
	return max(turn.Sub(now), 0) - o.burst()
}

func (o *outlet) hand(now time.Time, data []byte, p piece) {
	o.fates.Hand(data, p)
	o.handedAt = now
}

// paceOf hurries a frame for its deadline, or to clear a backlog before the target has to. If the path
// has no more room, the backlog only moves there. But a radio link often has, and a key frame then delays fewer others.
func (o *outlet) paceOf(now time.Time, f *frame) cc.Rate {
	var needed cc.Rate
	if !o.rule.searching { // a search is ahead of the path already
		needed = rateOf(o.size, drainTime/2)
	}
	if !f.deadline.IsZero() {
		needed = max(needed, rateOf(f.size, f.deadline.Sub(now)-overrun/4))
	}
	return max(o.rule.rate(), min(needed, o.fastest()))
}

func (o *outlet) charge(now time.Time, size cc.Bytes, rate cc.Rate, urgent bool) {
	o.freeAt = later(o.freeAt, now).Add(timeFor(size, rate))
	if urgent {
		o.urgentAt = later(o.urgentAt, now).Add(timeFor(size, rate))
	}
	if o.rule.probe.active() {
		o.paddedAt = later(o.paddedAt, now).Add(timeFor(size, o.rule.probe.pace))
	}
}

// pad fills the gaps between frames, during a probe.
func (o *outlet) pad(now time.Time) action {
	size := o.rule.packetSize
	switch {
	case !o.rule.probe.active() || o.rule.stalled(now):
		return action{}
	case o.paddedAt.After(now):
		return action{wait: o.paddedAt.Sub(now)}
	case o.room < size:
		return action{wait: patience}
	}
	o.room -= size
	o.paddedAt = later(o.paddedAt, now.Add(-burstTime)).Add(timeFor(size, o.rule.probe.pace))
	return action{padding: size}
}

// dropStale drops frames until the first can still be of use.
func (o *outlet) dropStale(now time.Time) {
	if o.rule.stalled(now) {
		// Fresh audio is then always first. A key frame behind it would outlast the outage, and keep stale frames alive.
		o.dropAll(func(f *frame) bool { return f.missesDeadline(now) })
		return
	}
	for len(o.frames) > 0 {
		f := o.frames[0]
		leavesAt := now.Add(timeFor(max(f.size-minBurst, 0), o.fastest()))
		if f.begun() {
			leavesAt = now.Add(-overrun)
		}
		switch {
		case !f.missesDeadline(leavesAt):
			f.track.tooLarge = f.track.tooLarge && f.late
			return
		case o.goesLate(now, f):
			f.late = true
			return
		case !f.missesDeadline(now):
			o.forgone = now.Add(min(timeFor(f.size, o.rule.rate()), drainTime))
			f.track.tooLarge = true
		}
		o.drop(0)
	}
}

// goesLate reports whether a frame is worth sending although it will miss its deadline. Dropping one helps only
// if a smaller will follow. None follows a key frame, or has followed the last drop. With
// nothing sent, no ACK would correct the estimate, and the call would freeze for good.
func (o *outlet) goesLate(now time.Time, f *frame) bool {
	if f.begun() {
		return f.late || f.key
	}
	return (f.key || f.track.tooLarge) && !f.missesDeadline(now)
}

// extendDeadlines gives the frames that have waited for a late one their lifetime again. Otherwise their drop would ask for the next key frame.
func (o *outlet) extendDeadlines(now time.Time, t *track) {
	for _, f := range o.frames {
		if f.track != t {
			continue
		}
		if f.key {
			return
		}
		if !f.deadline.IsZero() {
			f.deadline = later(f.deadline, now.Add(f.lifetime))
		}
	}
}

func (o *outlet) hasRoom(now time.Time) bool {
	if now.Sub(o.handedAt) > discardedAfter+2*o.rule.rtt.Smoothed && o.room >= o.rule.packetSize {
		o.fates.Discard(o.fates.Handed())
	}
	size := max(o.rule.packetSize, 1)
	if o.window < minHanded*size { // a second one would wait a round trip more, whatever its deadline
		return o.fates.Handed() == 0
	}
	soon := min(sizeIn(handedTime, o.rule.allowed), o.room) / size
	return o.fates.Handed() < int(min(max(soon, minHanded), maxHanded))
}

// refuse drops the frame of the last datagram, which quic-go has not taken.
func (o *outlet) refuse(a action) {
	o.fates.Retract()
	if a.repair != nil {
		a.repair.track.onLost(a.repair)
		return
	}
	f := a.frame
	if len(f.datagrams) == 0 { // it has been counted as sent
		o.sent--
		f.track.stats.Sent--
		f.track.stats.Queued++
		o.frames = slices.Insert(o.frames, 0, f)
	}
	o.dropAll(func(other *frame) bool { return other == f })
}

func later(a, b time.Time) time.Time {
	if a.After(b) {
		return a
	}
	return b
}
