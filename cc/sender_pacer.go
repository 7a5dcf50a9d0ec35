package cc

import (
	"math"
	"time"
)

const (
	classicBurst  = time.Millisecond
	scalableBurst = 250 * time.Microsecond

	// After a pause, a classic flow may send this much at once (RFC 9002, section 7.7).
	restartBurst Packets = 10

	// Timers fire late. A sender may catch up this much, or its rate would fall short.
	maxLateness = 2 * time.Millisecond
)

// A pace is a rate, and how much may be sent at once.
type pace struct {
	perNanosecond Packets
	burst         Packets
	wakeFor       Packets // the part of a burst that is worth a timer
	restart       Packets // the burst after a pause; 0 if a pause earns nothing
	sparse        bool    // the gaps are longer than a round trip
}

// A pacer is a token bucket that spreads the window over the round trip.
// The zero pacer allows a restart burst.
type pacer struct {
	started bool
	tokens  Packets
	burst   Packets // of the last pace
	updated Time
	waiting bool
	wakeAt  Time
}

func (p *pacer) refill(now Time, at pace) {
	if !p.started {
		*p = pacer{started: true, tokens: max(at.restart, at.burst), updated: now}
	}
	if at.burst < p.burst/2 {
		// What was saved up at a far higher rate must not leave at once.
		p.tokens = min(p.tokens, max(at.restart, at.burst))
	}
	p.burst = at.burst
	if now <= p.updated {
		return
	}
	limit := at.burst
	if p.waiting && now > p.wakeAt {
		// A busy host is later still. Without a restart burst for that, it would pay for a timer and a write every two packets.
		late := now.Sub(p.wakeAt)
		limit += max(at.perNanosecond*Packets(min(late, maxLateness)), min(at.perNanosecond*Packets(late), at.restart-at.burst))
	}
	if p.tokens < limit {
		p.tokens = min(limit, p.tokens+at.perNanosecond*Packets(now.Sub(p.updated)))
	}
	p.updated = now
}

// ready reports whether a packet may go now, and otherwise when to ask again.
func (p *pacer) ready(now Time, at pace) (ok bool, wakeAt Time) {
	p.refill(now, at)
	// The margin forgives rounding.
	p.waiting = p.tokens < 0.999
	if !p.waiting {
		return true, now
	}
	p.wakeAt = now.Add(time.Duration(math.Ceil(float64((at.wakeFor - p.tokens) / at.perNanosecond))))
	return false, p.wakeAt
}

// spend pays for a packet. The rest of a burst goes on credit, which the wait for the next one pays off.
func (p *pacer) spend(now Time, at pace, size Packets, onCredit bool) {
	p.refill(now, at)
	p.tokens -= size
	if !onCredit {
		p.tokens = max(p.tokens, 0) // probes ignore the pacer, and must not run up a debt
	}
}
