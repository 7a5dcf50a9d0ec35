// Package ratecap spaces packets so that they keep under a rate, whichever controller sends them.
package ratecap

import (
	"fmt"
	"math"
	"time"

	"github.com/ecnquic/ecnquic/internal/silence"
)

const (
	// A sender that was late may catch up this much. It is 1% of a second.
	catchUp = 10 * time.Millisecond
	// However low the rate, a packet may go this often.
	maxGap = 10 * time.Second
)

// A Cap is a limit on a rate. Its times are readings of one monotonic clock, in nanoseconds. The zero Cap is no limit.
type Cap[Time ~int64, Rate ~float64] struct {
	rate    Rate // in bits a second
	started bool
	freeAt  Time
}

// Validate returns an error unless rate can be a cap.
func Validate[Rate ~float64](rate Rate) error {
	if rate < 0 || math.IsNaN(float64(rate)) || math.IsInf(float64(rate), 1) {
		return fmt.Errorf("the maximum rate is %v: it must be finite and above 0, or 0 for none", rate)
	}
	return nil
}

// Set changes the rate at once. A wait that the old one has earned is forgiven.
func (c *Cap[Time, Rate]) Set(rate Rate) {
	if rate != c.rate {
		*c = Cap[Time, Rate]{rate: rate}
	}
}

// Rate returns 0 for no limit.
func (c *Cap[Time, Rate]) Rate() Rate { return c.rate }

// Wait reports whether the next packet must wait, and until when.
func (c *Cap[Time, Rate]) Wait(now Time) (until Time, must bool) {
	return c.freeAt, c.started && now < c.freeAt
}

// Spend counts a packet. No wait grows so long that the connection's idle timeout, 0 if unknown, would end it.
func (c *Cap[Time, Rate]) Spend(now Time, bytes int64, idleTimeout time.Duration) {
	if c.rate == 0 {
		return
	}
	longest := silence.Bearable(maxGap, idleTimeout)
	from := now
	if c.started {
		from = max(c.freeAt, now-Time(catchUp))
	}
	gap := min(8*float64(bytes)/float64(c.rate)*float64(time.Second), float64(longest))
	c.freeAt = min(from+Time(gap), now+Time(longest))
	c.started = true
}
