package cc

import (
	"time"

	"github.com/ecnquic/ecnquic/internal/silence"
)

const (
	// A delivery rate covers two spans, each of a round trip within these bounds.
	minSpan = 150 * time.Millisecond
	maxSpan = 300 * time.Millisecond

	// A queue stands if even the quickest packet of a span waited this long, and an eighth of the RTT.
	minStandingQueue = 10 * time.Millisecond
	// An RTT that has stayed up for one or two of these is a longer route.
	baseRTTPeriod = 15 * time.Second
)

// A delivery smooths the sampler's counts into the rate that [Stats] shows.
type delivery struct {
	rate       Rate
	appLimited bool

	started      bool
	older, newer reading // at the starts of the two spans
	spanRTT      [2]time.Duration
	baseRTT      [2]time.Duration
	baseSince    Time
}

// A reading is the sampler's counts at one acknowledgement.
type reading struct {
	at        Time
	delivered Bytes
	unused    time.Duration
}

func (d *delivery) onAck(s *sampler, sample *rateSample, rtt RTT) {
	now := reading{s.deliveredAt, s.delivered, s.unused}
	if !d.started {
		*d = delivery{started: true, older: now, newer: now, spanRTT: [...]time.Duration{never, never}}
	}
	d.followRTT(now.at, sample, rtt.Latest)
	complete := now.at.Sub(d.newer.at) >= min(max(rtt.Smoothed, minSpan), maxSpan)
	// Until there is a whole span, a round trip will do.
	if length := now.at.Sub(d.older.at); complete || d.older == d.newer && length >= max(rtt.Smoothed, 1) {
		d.rate = (now.delivered - d.older.delivered).per(length)
		// An application can overfill a deep buffer without ever meeting its window.
		d.appLimited = now.unused-d.older.unused > length/10 && !d.queueStands()
	}
	if complete {
		d.older = d.newer
		d.newer = now
		d.spanRTT = [...]time.Duration{never, d.spanRTT[0]}
	}
}

func (d *delivery) followRTT(now Time, sample *rateSample, latest time.Duration) {
	switch {
	case d.baseRTT[0] == 0, sample.inFlight <= 1: // whatever a lone packet waits for is not this flow
		d.baseRTT, d.baseSince = [...]time.Duration{latest, latest}, now
	case now.Sub(d.baseSince) > baseRTTPeriod:
		d.baseRTT, d.baseSince = [...]time.Duration{latest, d.baseRTT[0]}, now
	}
	d.baseRTT[0], d.spanRTT[0] = min(d.baseRTT[0], latest), min(d.spanRTT[0], latest)
}

func (d *delivery) queueStands() bool {
	base := min(d.baseRTT[0], d.baseRTT[1])
	return min(d.spanRTT[0], d.spanRTT[1]) > base+max(base/8, minStandingQueue)
}

// describeDelivery lets the rate fade while nothing is delivered.
func (s *Sender) describeDelivery(now Time, stats *Stats) {
	stats.DeliveryRate, stats.AppLimited = s.delivery.rate, s.delivery.appLimited
	if s.delivery.started {
		stats.DeliveryRate *= Rate(silence.Fade(now.Sub(s.deliveredAt)))
		if silence.Overdue(now.Sub(s.sampler.deliveredAt), s.rtt.Smoothed) {
			stats.AppLimited = stats.InFlight == 0 && !s.hold.active(now)
		}
	}
}
