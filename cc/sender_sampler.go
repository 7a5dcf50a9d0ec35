package cc

import "time"

// A sampler measures the delivery rate of each acknowledgement, as the BBR
// draft's "Delivery Rate Samples" does.
//
// A transport does not say that it has nothing to send. It shows that by
// leaving a permission unused, so the sampler adds up that time.
type sampler struct {
	delivered, lost Bytes
	deliveredAt     Time
	firstSentAt     Time

	free         bool // the last answer of Limit, until a packet takes it up
	askedAt      Time
	unused       time.Duration
	unusedByThen time.Duration // when the newest acknowledged packet was sent
}

// A stamp is the state of the sampler when a packet left.
type stamp struct {
	delivered, lost          Bytes
	deliveredAt, firstSentAt Time
	unused                   time.Duration
	inFlight                 Packets // with the packet
	appLimited               bool
}

// A rateSample covers the time for which the newest packet of an acknowledgement was in flight.
type rateSample struct {
	stamp
	rate Rate // 0 if the interval is too short to trust
	rtt  time.Duration
}

// A goroutine that is late by less than this share of the interval does not make a sample application-limited.
const unusedDivisor = 16

func (s *sampler) onLimit(now Time, free bool) {
	if s.free {
		s.unused += max(now.Sub(s.askedAt), 0)
	}
	if now > s.askedAt || !s.free {
		s.askedAt = now
	}
	s.free = free
}

func (s *sampler) onSent(now Time, first bool, inFlight Packets) stamp {
	s.onLimit(now, false)
	if first {
		s.firstSentAt = now
		s.deliveredAt = now
	}
	return stamp{
		delivered: s.delivered, lost: s.lost, deliveredAt: s.deliveredAt, firstSentAt: s.firstSentAt, unused: s.unused,
		inFlight: inFlight, appLimited: s.unused-s.unusedByThen > now.Sub(s.firstSentAt)/unusedDivisor,
	}
}

func (s *sampler) onAck(now Time, newest *entry, size Bytes, minRTT time.Duration) rateSample {
	s.onLimit(now, s.free)
	s.delivered += size
	s.deliveredAt = now
	s.firstSentAt = max(s.firstSentAt, newest.sentAt)
	s.unusedByThen = max(s.unusedByThen, newest.unused)
	sample := rateSample{stamp: newest.stamp, rtt: now.Sub(newest.sentAt)}
	// ACKs can bunch, so the rate is no more than that at which the data left.
	interval := max(now.Sub(newest.deliveredAt), newest.sentAt.Sub(newest.firstSentAt))
	if interval >= max(minRTT, 1) {
		sample.rate = (s.delivered - newest.delivered).per(interval)
	}
	return sample
}

func (s *sampler) reading() reading { return reading{s.deliveredAt, s.delivered, s.unused} }
