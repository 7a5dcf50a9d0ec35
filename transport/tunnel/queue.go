package tunnel

import (
	"sync"
	"time"

	"github.com/ecnquic/ecnquic/cc"
	"github.com/ecnquic/ecnquic/ecn"
	"github.com/ecnquic/ecnquic/internal/fqcodel"
)

const (
	// Flows are hashed into so many queues: RFC 8290, section 5.2.5.
	buckets = 1024
	// The queue holds this much, which is a third of a second at 100 Mbit/s. Slow start overshoots by less on most paths.
	memoryLimit = 4 << 20
	// A packet counts as at least this large, which is the size of its buffer.
	bufferSize = 1536

	// An L4S flow is marked once it has waited this long, or two packets' time: RFC 9332, section 2.4.
	leastStep = time.Millisecond
	// The mean delay is of about so many packets, as TCP's smoothed RTT is.
	delayMemory = 8
)

type bucket uint16

// A packet waits in a buffer of its own.
type packet struct {
	data []byte
	isIP bool
}

var packets = sync.Pool{New: func() any { return &packet{data: make([]byte, 0, bufferSize)} }}

func newPacket(data []byte, isIP bool) *packet {
	p, _ := packets.Get().(*packet)
	p.data = append(p.data[:0], data...)
	p.isIP = isIP
	return p
}

func (p *packet) release() {
	if cap(p.data) == bufferSize {
		packets.Put(p)
	}
}

func (p *packet) codepoint() ecn.Codepoint {
	if !p.isIP {
		return ecn.NotECT
	}
	return codepointOf(p.data)
}

// A queue is FQ-CoDel for a tunnel's packets. It has no clock, and no lock.
type queue struct {
	flows  fqcodel.Queue[bucket, *packet]
	memory int // bytes
	step   time.Duration
	stats  Stats
}

func newQueue() *queue {
	q := new(queue)
	q.flows.Signal = q.signal
	q.follow(0, 0)
	return q
}

// follow fits the times to a path that sends a packet in packetTime. On a slow link, one packet
// ahead would otherwise pass for a queue. On a long one, a flow could not answer within the interval.
// https://www.rfc-editor.org/rfc/rfc8290#section-5.2.2
func (q *queue) follow(packetTime, rtt time.Duration) {
	q.flows.Target = max(fqcodel.Target, packetTime*3/2)
	q.flows.Interval = max(fqcodel.Interval, rtt) + q.flows.Target - fqcodel.Target
	q.step = max(leastStep, 2*packetTime)
}

func (q *queue) push(now time.Duration, b bucket, p *packet) {
	q.flows.Push(now, b, p, len(p.data))
	q.memory += cap(p.data)
	for q.memory > memoryLimit {
		q.drop(q.flows.Evict())
	}
}

// pop returns nil if the queue is empty.
func (q *queue) pop(now time.Duration) *packet {
	p, waited, ok := q.flows.Pop(now)
	if !ok {
		return nil
	}
	q.memory -= cap(p.data)
	q.stats.Delay += (waited - q.stats.Delay) / delayMemory
	if waited > q.step && p.codepoint() == ecn.ECT1 {
		q.signal(p)
	}
	return p
}

// https://www.rfc-editor.org/rfc/rfc3168#section-5
func (q *queue) signal(p *packet) (survives bool) {
	switch p.codepoint() {
	case ecn.NotECT:
		q.drop(p)
		return false
	case ecn.ECT0, ecn.ECT1:
		setCE(p.data)
		q.stats.Marks++
	case ecn.CE:
	}
	return true
}

func (q *queue) drop(p *packet) {
	q.memory -= cap(p.data)
	q.stats.Drops++
	p.release()
}

func (q *queue) dropAll() {
	for q.flows.Len() > 0 {
		q.drop(q.flows.Evict())
	}
}

// packetTime is how long the connection takes to send a full packet, when it has enough to send. It is 0 until that is known.
func packetTime(stats *cc.Stats) time.Duration {
	if stats.Window == 0 {
		return 0
	}
	longest := stats.RTT.Smoothed * time.Duration(stats.DatagramSize) / time.Duration(stats.Window)
	for _, rate := range [...]cc.Rate{stats.PacingRate, stats.MaxRate} {
		if rate > 0 {
			longest = max(longest, time.Duration(8*float64(stats.DatagramSize)/float64(rate)*float64(time.Second)))
		}
	}
	return longest
}
