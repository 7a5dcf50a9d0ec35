package media

import (
	"fmt"
	"math"
	"time"

	"github.com/ecnquic/ecnquic/cc"
)

// Config sets up a [Sender].
type Config struct {
	// Min and Max bound the target, in bits of payload a second.
	Min, Max cc.Rate

	// Send, if set, takes the place of the connection's SendDatagram. It must put
	// each datagram on that connection, with 8 bytes more at most, as a WebTransport session's does.
	Send func([]byte) error

	// StreamsOnly is for an application that uses only [Sender.Target]. Its peer needs no datagrams.
	StreamsOnly bool

	// Start is the first target. It is Min by default.
	Start cc.Rate
}

func (c *Config) validate() error {
	if err := (bounds{c.Min, c.Max}).validate("Config."); err != nil {
		return err
	}
	if c.Start != 0 && !(c.Start >= c.Min && c.Start <= c.Max) {
		return fmt.Errorf("media: Config.Start is %v: it must be between Min and Max", c.Start)
	}
	return nil
}

// bounds are those of a target.
type bounds struct{ least, most cc.Rate }

func (b bounds) validate(prefix string) error {
	switch {
	case !(b.least >= 1):
		return fmt.Errorf("media: %sMin is %v: it must be at least 1 bit/s", prefix, b.least)
	case !(b.most >= b.least) || math.IsInf(float64(b.most), 1):
		return fmt.Errorf("media: %sMax is %v: it must be finite, and no less than Min, %v", prefix, b.most, b.least)
	}
	return nil
}

func (b bounds) clamp(rate cc.Rate) cc.Rate { return min(max(rate, b.least), b.most) }

// A Priority ranks a [Track]. A higher one sends first, and has its part of the target first.
type Priority int

// TrackConfig sets up a [Track].
type TrackConfig struct {
	Priority Priority

	// Min and Max bound the track's part of the target, in bits of payload a second.
	Min, Max cc.Rate

	// Repair sends a lost datagram again, while its frame can be of use: until its deadline, or for a key frame until
	// the next. The receiver may then get a datagram late or, rarely, twice. It needs a controller of package cc.
	Repair bool

	// KeyFrameGap is the least time between two requests for a key frame. It is half a second by default.
	KeyFrameGap time.Duration
}

// A key frame costs several ordinary ones. Two a second leave most of the rate to those, and still end a freeze within a second.
const defaultKeyFrameGap = 500 * time.Millisecond

func (c *TrackConfig) validate() error {
	if c.KeyFrameGap < 0 {
		return fmt.Errorf("media: TrackConfig.KeyFrameGap is %v: it must not be negative", c.KeyFrameGap)
	}
	return bounds{c.Min, c.Max}.validate("TrackConfig.")
}
