package cc

import "time"

// A QueueOwner says whether a long queue stands, and whose it is.
type QueueOwner uint8

// The answers.
const (
	NoQueue     QueueOwner = iota // none that is worth draining
	OwnQueue                      // as far as is known, this flow alone keeps it
	SharedQueue                   // it has outlasted a cut of this flow's flight
)

// While its own queue keeps the link busy, a flow's rate does not depend on its flight. It moves by less than this share.
const steadyRateShare = 0.8

// An ownerMeter finds out whose the queue is. A flow that cuts its flight behind its own queue
// drains that, and keeps its rate. Behind other flows' queue, they take up the room and its rate falls.
type ownerMeter struct {
	flight Packets       // the largest since the last verdict
	rtt    time.Duration // that it met
}

// judge takes in a round that has ended behind a long queue.
func (o *ownerMeter) judge(round *pathRound, owner QueueOwner) QueueOwner {
	switch {
	case isLongQueue(round.least-o.rtt, o.rtt): // the queue is still growing
	case round.flight > o.flight/tellingChange:
		if round.flight >= o.flight {
			o.flight, o.rtt = round.flight, round.least
		}
		return owner
	case round.flight/Packets(round.least) < steadyRateShare*o.flight/Packets(o.rtt):
		owner = SharedQueue
	default:
		owner = OwnQueue
	}
	o.flight, o.rtt = round.flight, round.least
	return owner
}

func (m *pathMeter) followOwner(roundEnded bool) {
	switch {
	case !m.isLong(m.Queue):
		m.Owner = NoQueue
		m.owner = ownerMeter{}
	case roundEnded:
		m.Owner = m.owner.judge(&m.rounds[1], max(m.Owner, OwnQueue))
	default:
		m.Owner = max(m.Owner, OwnQueue)
	}
}
