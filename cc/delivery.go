package cc

import "time"

// A delivery rate covers two samples, each of a round trip within these bounds.
const (
	minSample = 150 * time.Millisecond
	maxSample = 300 * time.Millisecond
)

// A delivery measures the rate at which the peer acknowledges data.
type delivery struct {
	rate       Rate
	appLimited bool

	started           bool
	since             Time
	current, previous sample

	unused      bool // the sender may send, and has nothing
	unusedSince Time
}

type sample struct {
	acked          Bytes
	length, unused time.Duration
}

func (d *delivery) onLimit(now Time, free bool) {
	if d.unused {
		d.current.unused += now.Sub(d.unusedSince)
	}
	d.unused, d.unusedSince = free, now
}

func (d *delivery) onAck(now Time, acked Bytes, rtt time.Duration) {
	d.onLimit(max(now, d.unusedSince), d.unused)
	if !d.started {
		d.started, d.since, d.current = true, now, sample{}
		return
	}
	d.current.acked += acked
	d.current.length = now.Sub(d.since)
	complete := d.current.length >= min(max(rtt, minSample), maxSample)
	// Until there is a whole sample, a round trip will do.
	if length := d.current.length + d.previous.length; complete || d.previous.length == 0 && length >= max(rtt, 1) {
		d.rate = Rate(float64(d.current.acked+d.previous.acked) * 8 / length.Seconds())
		d.appLimited = d.current.unused+d.previous.unused > length/10
	}
	if complete {
		d.previous, d.current, d.since = d.current, sample{}, now
	}
}
