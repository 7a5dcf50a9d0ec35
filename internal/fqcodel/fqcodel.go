// Package fqcodel is FQ-CoDel: a queue for each flow, served in turn, in which packets that wait for too long are
// marked or dropped. With a single key it is plain CoDel. It has no clock, and knows nothing of what a packet is.
//
// https://www.rfc-editor.org/rfc/rfc8290
package fqcodel

import "time"

// The defaults of RFC 8289, section 4.
const (
	Target   = 5 * time.Millisecond
	Interval = 100 * time.Millisecond
)

// quantum is how many bytes a flow may send in one turn: RFC 8290, section 5.2.4.
const quantum = 1514

// A Queue holds packets of type P, in flows that are told apart by a K. Times are from any origin, and never go back.
// Set its exported fields before use. It is not safe for concurrent use.
type Queue[K comparable, P any] struct {
	// A flow is signalled once its packets have waited for longer than Target all through an Interval.
	Target, Interval time.Duration

	// Signal marks the packet and returns true, or drops it and returns false.
	Signal func(P) (survives bool)

	flows      map[K]*node[flow[P]]
	fresh, old list[flow[P]]
	spare      list[entry[P]]
	length     int
}

type entry[P any] struct {
	packet  P
	size    int // bytes
	arrived time.Duration
}

type flow[P any] struct {
	codel
	packets        list[entry[P]]
	bytes, deficit int
	listed         bool
}

// Len returns how many packets wait.
func (q *Queue[K, P]) Len() int { return q.length }

// Flows returns how many flows have packets that wait.
func (q *Queue[K, P]) Flows() (count int) {
	q.eachListed(func(f *flow[P]) {
		if f.packets.head != nil {
			count++
		}
	})
	return count
}

func (q *Queue[K, P]) eachListed(visit func(*flow[P])) {
	for _, first := range [...]*node[flow[P]]{q.fresh.head, q.old.head} {
		for n := first; n != nil; n = n.next {
			visit(&n.value)
		}
	}
}

// Push adds a packet of so many bytes. The caller bounds the queue, and the number of keys.
func (q *Queue[K, P]) Push(now time.Duration, key K, packet P, size int) {
	n := q.flowOf(key)
	f := &n.value
	if !f.listed {
		f.listed = true
		f.deficit = quantum
		q.fresh.push(n)
	}
	e := q.spare.pop()
	if e == nil {
		e = new(node[entry[P]])
	}
	e.value = entry[P]{packet, size, now}
	f.packets.push(e)
	f.bytes += size
	q.length++
}

func (q *Queue[K, P]) flowOf(key K) *node[flow[P]] {
	if q.flows == nil {
		q.flows = map[K]*node[flow[P]]{}
	}
	n := q.flows[key]
	if n == nil {
		n = new(node[flow[P]])
		q.flows[key] = n
	}
	return n
}

// Evict makes room in a queue that is not empty. It takes out the oldest packet of the flow that holds most.
// https://www.rfc-editor.org/rfc/rfc8290#section-4.1
func (q *Queue[K, P]) Evict() P {
	var largest *flow[P]
	q.eachListed(func(f *flow[P]) {
		if f.packets.head != nil && (largest == nil || f.bytes > largest.bytes) {
			largest = f
		}
	})
	return q.take(largest).packet
}

func (q *Queue[K, P]) take(f *flow[P]) entry[P] {
	n := f.packets.pop()
	e := n.value
	n.value = entry[P]{}
	q.spare.push(n)
	f.bytes -= e.size
	q.length--
	return e
}

// Pop returns the next packet to send, and how long it has waited. Flows that have just begun go first.
// https://www.rfc-editor.org/rfc/rfc8290#section-4.2
func (q *Queue[K, P]) Pop(now time.Duration) (packet P, waited time.Duration, ok bool) {
	for q.fresh.head != nil || q.old.head != nil {
		turn := &q.old
		if q.fresh.head != nil {
			turn = &q.fresh
		}
		f := &turn.head.value
		if f.deficit <= 0 {
			f.deficit += quantum
		} else if e, found := q.next(now, f); found {
			f.deficit -= e.size
			return e.packet, now - e.arrived, true
		} else {
			// An empty flow waits its turn once more, or it could stay fresh for ever.
			f.listed = turn == &q.fresh && q.old.head != nil
		}
		if n := turn.pop(); f.listed {
			q.old.push(n)
		}
	}
	return packet, 0, false
}

// next returns the flow's first packet that survives CoDel.
func (q *Queue[K, P]) next(now time.Duration, f *flow[P]) (e entry[P], found bool) {
	for f.packets.head != nil {
		e = q.take(f)
		// One packet is no queue, however slow the link.
		if now-e.arrived < q.Target || q.length <= 1 {
			f.calm()
			return e, true
		}
		if !f.pick(now, q.Interval) || q.Signal(e.packet) {
			return e, true
		}
	}
	f.calm()
	return entry[P]{}, false
}
