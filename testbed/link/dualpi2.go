package link

import (
	"cmp"
	"errors"
	"time"
)

const (
	dualUpdate   = 16 * time.Millisecond
	dualAlpha    = 0.16 // per second of delay above the target
	dualBeta     = 3.2  // per second of growth in delay
	dualCoupling = 2

	// While both queues wait, the L4S one sends this many bytes for each classic byte, as in Linux.
	dualL4SWeight = 9
	dualHeadStart = dualL4SWeight * 1200
)

// DualPI2 is the coupled pair of queues of L4S (RFC 9332). ECT(1) and CE packets
// take a short queue that has priority. A PI controller holds the other at
// Target, and its pressure marks the L4S packets too, so both kinds of flow get a like share.
type DualPI2 struct {
	Limit  int           // packets in both queues; 10000 by default
	Target time.Duration // of the classic queue; 15 ms by default
	Step   time.Duration // an L4S packet that waits longer is marked; 1 ms by default
}

func (q DualPI2) build(b *bottleneck) (discipline, error) {
	if q.Limit < 0 || q.Target < 0 || q.Step < 0 {
		return nil, errors.New("DualPI2 has a negative limit or delay")
	}
	q.Limit, q.Target, q.Step = cmp.Or(q.Limit, 10000), cmp.Or(q.Target, 15*time.Millisecond), cmp.Or(q.Step, time.Millisecond)
	return &dualPI2{DualPI2: q, bottleneck: b}, nil
}

type dualPI2 struct {
	DualPI2
	*bottleneck
	l4s, classic fifo
	lead         int // of the L4S queue, in bytes beyond its weight

	base      Probability // p'
	lastDelay time.Duration
	updated   time.Duration
}

func (q *dualPI2) length() int { return q.l4s.count + q.classic.count }

// update catches up on the controller's ticks. No packet has moved since the last call.
func (q *dualPI2) update(now time.Duration) {
	for q.updated+dualUpdate <= now {
		q.updated += dualUpdate
		delay := max(q.classic.wait(q.updated), q.l4s.wait(q.updated))
		q.base += Probability(dualAlpha*(delay-q.Target).Seconds() + dualBeta*(delay-q.lastDelay).Seconds())
		q.base, q.lastDelay = min(max(q.base, 0), 1), delay
	}
}

func (q *dualPI2) enqueue(now time.Duration, p *packet) {
	q.update(now)
	switch {
	case q.length() >= q.Limit:
		q.drop(p)
	case p.l4s:
		q.l4s.push(p)
	default:
		q.classic.push(p)
	}
}

func (q *dualPI2) dequeue(now time.Duration) *packet {
	q.update(now)
	coupled, classic := dualCoupling*q.base, q.base*q.base
	// Once every L4S packet is marked, marks can say no more, and both queues drop.
	overload := coupled >= 1
	for q.length() > 0 {
		if q.l4s.count == 0 || q.classic.count > 0 && q.lead >= dualHeadStart {
			p := q.classic.dequeue(now)
			if q.lead -= dualL4SWeight * len(p.data); q.l4s.count == 0 {
				q.lead = 0
			}
			if !q.chance(classic) || q.signal(p, !overload) {
				return p
			}
			continue
		}
		// A packet with none behind it is no queue, however slow the link.
		late := q.l4s.wait(now) > q.Step && q.l4s.count > 1
		p := q.l4s.dequeue(now)
		if q.classic.count > 0 {
			q.lead += len(p.data)
		}
		if overload && q.chance(classic) {
			q.drop(p)
			continue
		}
		if late || q.chance(coupled) {
			q.mark(p)
		}
		return p
	}
	return nil
}
