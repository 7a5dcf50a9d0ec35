package link

import (
	"cmp"
	"errors"
	"math/rand/v2"
	"time"

	"github.com/ecnquic/ecnquic/ecn"
)

// A Queue is the discipline of a bottleneck: [TailDrop], [RED], [CoDel], [FQCoDel] or [DualPI2].
type Queue interface {
	build(*bottleneck) (discipline, error)
}

// A discipline holds waiting packets. Times are since the link was made, and never go back.
type discipline interface {
	enqueue(now time.Duration, p *packet)
	dequeue(now time.Duration) *packet // nil if none is left
	length() int
}

// A bottleneck is what a discipline works in.
type bottleneck struct {
	rate   Rate
	random *rand.Rand
	stats  *counters
}

func (b *bottleneck) chance(p Probability) bool { return p > 0 && Probability(b.random.Float64()) < p }

func (b *bottleneck) timeToSend(payload int) time.Duration {
	if b.rate == 0 {
		return 0
	}
	return time.Duration(float64(payload+headerSize) * 8 / float64(b.rate) * float64(time.Second))
}

// mark sets CE on an ECT packet, and leaves others as they are.
func (b *bottleneck) mark(p *packet) {
	if p.codepoint.IsECT() {
		p.codepoint = ecn.CE
		b.stats.marks++
	}
}

func (b *bottleneck) drop(p *packet) {
	b.stats.drops++
	p.release()
}

// signal marks a packet, or drops it if it cannot or may not be marked (RFC 3168, section 5).
func (b *bottleneck) signal(p *packet, mayMark bool) (survives bool) {
	if p.codepoint == ecn.NotECT || !mayMark {
		b.drop(p)
		return false
	}
	b.mark(p)
	return true
}

// A fifo is a list of packets.
type fifo struct {
	head, tail *packet
	count      int
}

func (f *fifo) length() int { return f.count }

func (f *fifo) push(p *packet) {
	if f.count++; f.head == nil {
		f.head = p
	} else {
		f.tail.next = p
	}
	f.tail = p
}

func (f *fifo) dequeue(time.Duration) *packet {
	p := f.head
	if p != nil {
		f.head, p.next, f.count = p.next, nil, f.count-1
	}
	return p
}

// wait is how long the first packet has waited.
func (f *fifo) wait(now time.Duration) time.Duration {
	if f.head == nil {
		return 0
	}
	return max(now-f.head.arrived, 0)
}

// TailDrop drops what arrives when it is full, and marks nothing.
type TailDrop struct {
	Limit int // packets; 1000 by default
}

func (q TailDrop) build(b *bottleneck) (discipline, error) {
	if q.Limit < 0 {
		return nil, errors.New("the queue's limit is negative")
	}
	return &tailDrop{bottleneck: b, limit: cmp.Or(q.Limit, 1000)}, nil
}

type tailDrop struct {
	*bottleneck
	fifo
	limit int
}

func (q *tailDrop) enqueue(_ time.Duration, p *packet) {
	if q.count >= q.limit {
		q.drop(p)
		return
	}
	q.push(p)
}
