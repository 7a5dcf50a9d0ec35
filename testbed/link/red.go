package link

import (
	"cmp"
	"errors"
	"math"
	"time"
)

// RED is Random Early Detection. As its average length grows it picks more
// packets, marks those that are ECN-capable and drops the rest. Past Max it
// drops even ECN-capable ones. Lengths are in packets.
type RED struct {
	Limit          int         // 200 by default
	Min, Max       float64     // thresholds of the average; 15 and three times Min by default
	MaxProbability Probability // at Max; 0.1 by default
	Weight         float64     // of each sample in the average; 0.002 by default

	// Gentle raises the probability to 1 between Max and twice Max, instead of in a step.
	Gentle bool
	// MarkPastMax goes on marking in that gentle range.
	MarkPastMax bool
	// Wait spaces the picks 1/p to 2/p packets apart, as ns-2 does, instead of 1 to 1/p.
	Wait bool
}

func (q RED) build(b *bottleneck) (discipline, error) {
	q.Limit, q.Min = cmp.Or(q.Limit, 200), cmp.Or(q.Min, 15)
	q.Max, q.MaxProbability, q.Weight = cmp.Or(q.Max, 3*q.Min), cmp.Or(q.MaxProbability, 0.1), cmp.Or(q.Weight, 0.002)
	if !(q.Limit > 0 && q.Min > 0 && q.Max > q.Min && q.MaxProbability.valid() && Probability(q.Weight).valid()) {
		return nil, errors.New("RED needs a positive Limit, 0 < Min < Max, and MaxProbability and Weight between 0 and 1")
	}
	return &red{RED: q, bottleneck: b}, nil
}

type red struct {
	RED
	*bottleneck
	fifo
	average   float64
	sincePick float64
	idleFrom  time.Duration // when the last packet will have left
}

func (q *red) enqueue(now time.Duration, p *packet) {
	q.updateAverage(now)
	ceiling := q.Max
	if q.Gentle {
		ceiling *= 2
	}
	switch {
	case q.count >= q.Limit, q.average >= ceiling && q.count > 1:
		q.sincePick = 0
		q.drop(p)
		return
	case q.average < q.Min || q.count <= 1:
		q.sincePick = 0
	case q.pick():
		if !q.signal(p, q.average < q.Max || q.MarkPastMax) {
			return
		}
	}
	q.push(p)
}

func (q *red) updateAverage(now time.Duration) {
	const typicalPayload = 1200
	if each := q.timeToSend(typicalPayload); q.count == 0 && now > q.idleFrom && each > 0 {
		// The average decays as if packets had kept arriving at an empty queue.
		q.average *= math.Pow(1-q.Weight, float64((now-q.idleFrom)/each))
		q.idleFrom = now
	}
	q.average += q.Weight * (float64(q.count) - q.average)
}

func (q *red) pick() bool {
	top := float64(q.MaxProbability)
	p := top * (q.average - q.Min) / (q.Max - q.Min)
	if q.average >= q.Max {
		p = top + (1-top)*(q.average-q.Max)/q.Max
	}
	q.sincePick++
	due := q.sincePick * p
	if q.Wait {
		due--
	}
	// Raising p with the distance from the last pick spreads the picks evenly.
	if due < 0 || due < 1 && !q.chance(Probability(p/(1-due))) {
		return false
	}
	q.sincePick = 0
	return true
}

func (q *red) dequeue(now time.Duration) *packet {
	p := q.fifo.dequeue(now)
	if p != nil {
		q.idleFrom = now + q.timeToSend(len(p.data))
	}
	return p
}
