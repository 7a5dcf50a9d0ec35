package link

import (
	"net/netip"
	"slices"
	"time"
)

const fqQuantum = 1514 // bytes

// FQCoDel gives each flow a [CoDel] queue of its own, and serves them in turn,
// those that have just begun first (RFC 8290). Its Limit, of all together, is 10240 by default.
type FQCoDel CoDel

func (q FQCoDel) build(b *bottleneck) (discipline, error) {
	settings, err := CoDel(q).withDefaults(10240)
	return &fqCoDel{CoDel: settings, bottleneck: b, flows: map[flowKey]*fqFlow{}}, err
}

// A relay's flows differ only in their outlets.
type flowKey struct {
	from, to netip.AddrPort
	outlet   outlet
}

type fqFlow struct {
	codel
	deficit int // bytes
	listed  bool
}

type fqCoDel struct {
	CoDel
	*bottleneck
	flows      map[flowKey]*fqFlow
	fresh, old []*fqFlow
	backlog    int
}

func (q *fqCoDel) length() int { return q.backlog }

func (q *fqCoDel) enqueue(now time.Duration, p *packet) {
	key := flowKey{p.from, p.to, p.outlet}
	f := q.flows[key]
	if f == nil {
		f = &fqFlow{codel: codel{CoDel: q.CoDel, bottleneck: q.bottleneck, backlog: &q.backlog}}
		q.flows[key] = f
	}
	if !f.listed {
		f.listed, f.deficit, q.fresh = true, fqQuantum, append(q.fresh, f)
	}
	if q.backlog >= q.Limit {
		longest := slices.MaxFunc(slices.Concat(q.fresh, q.old), func(a, b *fqFlow) int { return a.packets.count - b.packets.count })
		q.drop(longest.packets.dequeue(now))
		q.backlog--
	}
	f.enqueue(now, p)
}

func (q *fqCoDel) dequeue(now time.Duration) *packet {
	for len(q.fresh)+len(q.old) > 0 {
		list := &q.old
		if len(q.fresh) > 0 {
			list = &q.fresh
		}
		f := (*list)[0]
		if f.deficit <= 0 {
			f.deficit += fqQuantum
		} else if p := f.dequeue(now); p != nil {
			f.deficit -= len(p.data) + headerSize
			return p
		} else {
			// An empty flow waits its turn once more, or it could stay fresh for ever.
			f.listed = list == &q.fresh && len(q.old) > 0
		}
		if *list = (*list)[1:]; f.listed {
			q.old = append(q.old, f)
		}
	}
	return nil
}
