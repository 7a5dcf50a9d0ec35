package hook

import (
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

// A rateCap spaces packets of data so that they keep under a rate, whichever controller sends them.
// It closes the gate between them. ACKs and window updates pass that, so the peer's sending is not slowed.
// To a controller, the time behind the gate looks like the application's pause, and says nothing of the path.
type rateCap struct {
	rate   cc.Rate // 0 for none
	freeAt cc.Time // 0 before the first packet
	wakeAt cc.Time // the end of the present wait; 0 without one
}

// setRate forgives a wait that the old rate has earned.
func (c *rateCap) setRate(rate cc.Rate) {
	if rate != c.rate {
		*c = rateCap{rate: rate}
	}
}

// holdsBack reports whether data must wait. A probe need not: behind the gate, quic-go
// would give up on every packet in flight in its search for something to resend.
func (c *rateCap) holdsBack(now cc.Time, mode layout.SendMode) bool {
	c.wakeAt = 0
	if c.freeAt != 0 && now < c.freeAt && mode != layout.SendProbe {
		c.wakeAt = c.freeAt
	}
	return c.wakeAt != 0
}

// spend counts a packet. No wait grows so long that the connection's idle timeout would end it.
func (c *rateCap) spend(now cc.Time, size cc.Bytes, idleTimeout time.Duration) {
	longest := silence.Bearable(maxCapGap, idleTimeout)
	from := now
	if c.freeAt != 0 {
		from = max(c.freeAt, now.Add(-capCatchUp))
	}
	gap := time.Duration(min(8*float64(size)/float64(c.rate)*float64(time.Second), float64(longest)))
	c.freeAt = min(from.Add(gap), now.Add(longest))
}

func (c *rateCap) describe(stats *cc.Stats) {
	stats.MaxRate = c.rate
	if c.rate > 0 {
		stats.PacingRate = min(stats.PacingRate, c.rate)
	}
}
