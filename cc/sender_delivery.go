package cc

import "time"

// A delivery rate covers two spans, each of a round trip within these bounds. They
// are short enough for an application to follow a change, and long enough to hide bunches.
const minSpan, maxSpan = 150 * time.Millisecond, 300 * time.Millisecond

const (
	// A pause in deliveries no longer than this is part of any flow.
	usualPause = 200 * time.Millisecond
	// After so long without a delivery, all that the rate covered is older than it claims to be.
	rateLifetime = 2 * maxSpan
)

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

// A pause is how long a flow had gone without news when its [Stats] were taken.
type pause struct {
	rate          Rate // as of the last delivery; 0 until one is known
	sinceDelivery time.Duration
	sinceAwaited  time.Duration // that, or the time since the later start of a flight
}

func (s *Sender) describeDelivery(now Time, stats *Stats) {
	stats.AppLimited = s.delivery.appLimited
	if s.delivery.started {
		stats.pause = pause{s.delivery.rate, now.Sub(s.deliveredAt), now.Sub(s.sampler.deliveredAt)}
		stats.Age(0)
	}
}

// Age turns a snapshot into what it would be after a further time in which nothing has happened.
// It reports whether more such time may yet change it. An idle flow takes no new snapshot, so its readers age the last.
func (s *Stats) Age(by time.Duration) (changing bool) {
	if s.pause == (pause{}) {
		return false
	}
	s.pause.sinceDelivery += by
	s.pause.sinceAwaited += by
	left := Rate(rateLifetime-s.pause.sinceDelivery) / Rate(rateLifetime-usualPause)
	s.DeliveryRate = s.pause.rate * min(max(left, 0), 1)
	// After so long without an acknowledgement, the flow is idle or its path is dead.
	overdue := s.pause.sinceAwaited > s.RTT.Smoothed+usualPause
	if overdue {
		s.AppLimited = s.InFlight == 0 && s.Phase != Hold
	}
	return s.DeliveryRate > 0 || !overdue
}
