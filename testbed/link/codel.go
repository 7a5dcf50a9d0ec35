package link

import (
	"cmp"
	"errors"
	"net/netip"
	"time"

	"github.com/ecnquic/ecnquic/internal/fqcodel"
)

// CoDel is Controlled Delay (RFC 8289), with ECN as Linux has it. Once packets
// have waited longer than Target for a whole Interval it picks one, and then
// more at ever shorter gaps. It marks those that are ECN-capable, and drops the rest.
type CoDel struct {
	Limit    int           // packets; 1000 by default
	Target   time.Duration // 5 ms by default
	Interval time.Duration // 100 ms by default
}

func (q CoDel) build(b *bottleneck) (discipline, error) { return newCoDel(q, b, 1000) }

// FQCoDel gives each flow a [CoDel] queue of its own, and serves them in turn,
// those that have just begun first (RFC 8290). Its Limit, of all together, is 10240 by default.
type FQCoDel CoDel

func (q FQCoDel) build(b *bottleneck) (discipline, error) {
	c, err := newCoDel(CoDel(q), b, 10240)
	return fqCoDel{c}, err
}

// A relay's flows differ only in their outlets.
type flowKey struct {
	from, to netip.AddrPort
	outlet   outlet
}

type codel struct {
	*bottleneck
	packets fqcodel.Queue[flowKey, *packet]
	limit   int
}

func newCoDel(q CoDel, b *bottleneck, defaultLimit int) (*codel, error) {
	if q.Limit < 0 || q.Target < 0 || q.Interval < 0 {
		return nil, errors.New("CoDel has a negative limit or time")
	}
	return &codel{bottleneck: b, limit: cmp.Or(q.Limit, defaultLimit), packets: fqcodel.Queue[flowKey, *packet]{
		Target: cmp.Or(q.Target, fqcodel.Target), Interval: cmp.Or(q.Interval, fqcodel.Interval),
		Signal: func(p *packet) bool { return b.signal(p, true) },
	}}, nil
}

func (q *codel) length() int { return q.packets.Len() }

func (q *codel) enqueue(_ time.Duration, p *packet) {
	if q.length() >= q.limit {
		q.drop(p)
		return
	}
	q.packets.Push(p.arrived, flowKey{}, p, len(p.data)+headerSize)
}

func (q *codel) dequeue(now time.Duration) *packet {
	p, _, _ := q.packets.Pop(now)
	return p
}

type fqCoDel struct{ *codel }

func (q fqCoDel) enqueue(_ time.Duration, p *packet) {
	if q.length() >= q.limit {
		q.drop(q.packets.Evict())
	}
	q.packets.Push(p.arrived, flowKey{p.from, p.to, p.outlet}, p, len(p.data)+headerSize)
}
