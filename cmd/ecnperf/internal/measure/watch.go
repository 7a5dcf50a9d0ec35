package measure

import (
	"sort"
	"time"

	"github.com/ecnquic/ecnquic/cc"
	"github.com/ecnquic/ecnquic/cmd/ecnperf/internal/session"
)

// A starvation watches a receiver for the sign of a fallen MTU: no payload
// arrives, while small packets have come all along.
type starvation[Sign comparable] struct {
	received          cc.Bytes
	sign              Sign // changes when a small packet comes
	fedAt, answeredAt time.Time
	interrupted       bool // by an outage, after which a sender's timer may be long in firing
}

func (s *starvation[Sign]) poll(now time.Time, received cc.Bytes, sign Sign, rtt time.Duration) {
	switch {
	case received != s.received:
		*s = starvation[Sign]{received: received, fedAt: now, answeredAt: now}
	case sign != s.sign:
		s.answeredAt = now
	case now.Sub(s.answeredAt) > session.KeepAlive*3/2+rtt:
		s.interrupted = true
	}
	s.sign = sign
}

func (s *starvation[Sign]) starved() bool {
	return s.received > 0 && !s.interrupted && s.answeredAt.Sub(s.fedAt) > 5*session.KeepAlive/2
}

// A timeline says when a stream's bytes arrived, from the end of the omitted time on, in ever coarser steps.
type timeline []arrival

type arrival struct {
	total cc.Bytes
	at    time.Duration
}

func (t *timeline) add(a arrival, omit time.Duration) {
	const steps = 512 // for each doubling
	if line := *t; a.at <= omit || len(line) == 0 {
		*t = append((*t)[:0], a)
	} else if a.total-line[len(line)-1].total > (a.total-line[0].total)/steps {
		*t = append(*t, a)
	}
}

// when returns the time at which so many bytes had arrived.
func (t timeline) when(total cc.Bytes) time.Duration {
	return t[max(sort.Search(len(t), func(i int) bool { return t[i].total > total })-1, 0)].at
}
