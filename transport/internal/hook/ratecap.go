package hook

import (
	"cmp"
	"time"

	"github.com/ecnquic/ecnquic/cc"
	"github.com/ecnquic/ecnquic/internal/silence"
	"github.com/ecnquic/ecnquic/transport/internal/hook/layout"
)

const (
	// A sender that was late may catch up this much. It is 1% of a second.
	capCatchUp = 10 * time.Millisecond
	// However low the rate, a packet may go this often.
	maxCapGap = 10 * time.Second
)

// A schedule spaces bytes so that they keep under a rate. A connection's own cap has one, and so has a [Group].
type schedule struct {
	rate   cc.Rate // 0 for none
	freeAt cc.Time // 0 before the first packet
}

// setRate forgives a wait that the old rate has earned.
func (s *schedule) setRate(rate cc.Rate) {
	if rate != s.rate {
		*s = schedule{rate: rate}
	}
}

func (s *schedule) isBusy(now cc.Time) bool { return s.freeAt != 0 && now < s.freeAt }

// spend counts bytes, and lets no wait grow beyond longest.
func (s *schedule) spend(now cc.Time, size cc.Bytes, longest time.Duration) {
	if s.rate == 0 {
		return
	}
	from := now
	if s.freeAt != 0 {
		from = max(s.freeAt, now.Add(-capCatchUp))
	}
	gap := time.Duration(min(8*float64(size)/float64(s.rate)*float64(time.Second), float64(longest)))
	s.freeAt = min(from.Add(gap), now.Add(longest))
}

// A rateCap keeps a connection's data under its own rate and its group's, whichever controller sends it.
// It closes the gate between packets. ACKs and window updates pass that, so the peer's sending is not slowed.
// To a controller, the time behind the gate looks like the application's pause, and says nothing of the path.
type rateCap struct {
	own    schedule
	wakeAt cc.Time // the end of the present wait; 0 without one

	member      *member // nil outside a group
	groupRate   cc.Rate // as of the last look
	waitingFrom cc.Time // for the group; 0 while it does not
}

// longestWait is short enough that the connection's idle timeout does not end it.
func (c *Conn) longestWait() time.Duration {
	return silence.Bearable(maxCapGap, c.idleTimeout(c.rtt()))
}

// applyCap closes the gate if a cap requires it, or held does, and reports whether a cap holds data back. A probe need not
// wait: behind the gate, quic-go would give up on every packet in flight in its search for something to resend.
func (c *Conn) applyCap(now cc.Time, mode layout.SendMode, held bool) (capped bool) {
	r := &c.rateCap
	r.wakeAt = 0
	closed := false
	switch {
	case mode == layout.SendProbe:
	case r.own.isBusy(now):
		r.wakeAt = r.own.freeAt
		capped = true
	case r.member == nil:
	case c.hasData():
		capped = c.awaitsTurn(now)
	default:
		r.member.rest()
		r.waitingFrom = 0
		closed = true // data that comes before the packer looks must ask for its turn too
	}
	c.fields.Gate.Set(held || capped || closed)
	return capped
}

func (c *Conn) hasData() bool {
	return c.fields.Gate.HasFrames() || c.fields.Datagrams.Len() > 0 || c.fields.Padder.Owed.Load() > 0
}

func (c *Conn) awaitsTurn(now cc.Time) bool {
	r := &c.rateCap
	var ok bool
	if ok, r.groupRate = r.member.maySend(); ok {
		r.waitingFrom = 0
		return false
	}
	r.waitingFrom = cmp.Or(r.waitingFrom, now)
	if latest := r.waitingFrom.Add(c.longestWait()); now < latest {
		r.wakeAt = latest
	}
	return r.wakeAt != 0
}

func (c *Conn) spendCap(now cc.Time, size cc.Bytes) {
	r := &c.rateCap
	if r.own.rate > 0 {
		r.own.spend(now, size, c.longestWait())
	}
	if r.member != nil {
		r.member.spend(size)
		r.waitingFrom = 0
	}
}

// setCaps needs no counterpart for the connection's end. A member that has gone takes one more turn at most.
func (c *Conn) setCaps(caps caps) {
	r := &c.rateCap
	r.own.setRate(caps.maxRate)
	if r.member != nil && r.member.group != caps.group {
		r.member.rest()
		r.member, r.groupRate, r.waitingFrom = nil, 0, 0
	}
	if r.member == nil && caps.group != nil {
		r.member = &member{group: caps.group, wake: c.fields.Wake, packetSize: minDatagramSize}
	}
}

func (r *rateCap) describe(stats *cc.Stats) {
	stats.MaxRate = min(cmp.Or(r.own.rate, r.groupRate), cmp.Or(r.groupRate, r.own.rate))
	if stats.MaxRate > 0 {
		stats.PacingRate = min(stats.PacingRate, stats.MaxRate)
	}
}
