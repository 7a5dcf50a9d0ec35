package cc

import (
	"time"

	"github.com/ecnquic/ecnquic/internal/silence"
)

// A delivery rate covers two spans, each of a round trip within these bounds. They
// are short enough for an application to follow a change, and long enough to hide bunches.
const minSpan, maxSpan = 150 * time.Millisecond, 300 * time.Millisecond

// An application that leaves this share of the time unused is the limit, and not merely late now and then.
const appLimitedShare = 10

// A delivery smooths the sampler's counts into the rate that [Stats] shows.
type delivery struct {
	rate       Rate
	appLimited bool

	started      bool
	older, newer reading // at the starts of the two spans
}

func (d *delivery) onAck(f *facts, sample *rateSample) {
	now := f.sampler.reading()
	if !d.started {
		*d = delivery{started: true, older: now, newer: now}
	}
	length := now.at.Sub(d.older.at)
	complete := now.at.Sub(d.newer.at) >= min(max(f.rtt.Smoothed, minSpan), maxSpan)
	// Until there is a whole span, a round trip will do.
	if complete || d.older == d.newer && length >= max(f.rtt.Smoothed, 1) {
		d.rate = now.rateSince(d.older)
		// An application can overfill a deep buffer without ever meeting its window. A lone packet waits only for other flows.
		overfills := f.path.Queue > 0 && sample.inFlight > 1
		d.appLimited = now.unused-d.older.unused > length/appLimitedShare && !overfills
	}
	if complete {
		d.older = d.newer
		d.newer = now
	}
}

// describeDelivery lets the rate fade while nothing is delivered.
func (s *Sender) describeDelivery(now Time, stats *Stats) {
	stats.DeliveryRate = s.delivery.rate
	stats.AppLimited = s.delivery.appLimited
	if s.delivery.started {
		stats.DeliveryRate *= Rate(silence.Fade(now.Sub(s.deliveredAt)))
		if silence.Overdue(now.Sub(s.sampler.deliveredAt), s.rtt.Smoothed) {
			stats.AppLimited = stats.InFlight == 0 && !s.hold.active(now)
		}
	}
}
