package link

import (
	"cmp"
	"errors"
	"math"
	"time"
)

// CoDel is Controlled Delay (RFC 8289), with ECN as Linux has it. Once packets
// have waited longer than Target for a whole Interval it picks one, and then
// more at ever shorter gaps. It marks those that are ECN-capable, and drops the rest.
type CoDel struct {
	Limit    int           // packets; 1000 by default
	Target   time.Duration // 5 ms by default
	Interval time.Duration // 100 ms by default
}

func (q CoDel) withDefaults(limit int) (CoDel, error) {
	if q.Limit < 0 || q.Target < 0 || q.Interval < 0 {
		return q, errors.New("CoDel has a negative limit or time")
	}
	return CoDel{cmp.Or(q.Limit, limit), cmp.Or(q.Target, 5*time.Millisecond), cmp.Or(q.Interval, 100*time.Millisecond)}, nil
}

func (q CoDel) build(b *bottleneck) (discipline, error) {
	q, err := q.withDefaults(1000)
	return &codel{CoDel: q, bottleneck: b, backlog: new(int)}, err
}

type codel struct {
	CoDel
	*bottleneck
	packets fifo
	backlog *int // packets, here and in the other queues of an FQCoDel

	overAt         time.Duration // when the delay will have been high for an interval; 0 while it is low
	picking        bool
	nextPick       time.Duration
	picks, atStart int
}

func (q *codel) length() int { return *q.backlog }

func (q *codel) enqueue(_ time.Duration, p *packet) {
	if *q.backlog >= q.Limit {
		q.drop(p)
		return
	}
	q.packets.push(p)
	*q.backlog++
}

// take returns the first packet, and whether the delay has been high for an interval.
func (q *codel) take(now time.Duration) (p *packet, over bool) {
	if p = q.packets.dequeue(now); p != nil {
		*q.backlog--
	}
	// One packet is no queue, however slow the link.
	if p == nil || now-p.arrived < q.Target || *q.backlog <= 1 {
		q.overAt = 0
		return p, false
	}
	q.overAt = cmp.Or(q.overAt, now+q.Interval)
	return p, now >= q.overAt
}

func (q *codel) dequeue(now time.Duration) *packet {
	for {
		p, over := q.take(now)
		switch {
		case !over:
			q.picking = false
			return p
		case !q.picking:
			q.startPicking(now)
		case now < q.nextPick:
			return p
		default:
			q.picks++
		}
		q.nextPick += time.Duration(float64(q.Interval) / math.Sqrt(float64(q.picks)))
		if q.signal(p, true) {
			return p
		}
	}
}

// startPicking resumes at about the last rate if that was recent (RFC 8289, section 5.5).
func (q *codel) startPicking(now time.Duration) {
	if recent := q.picks - q.atStart; recent > 1 && now-q.nextPick < 16*q.Interval {
		q.picks = recent
	} else {
		q.picks = 1
	}
	q.picking, q.atStart, q.nextPick = true, q.picks, now
}
