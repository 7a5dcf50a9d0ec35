package link

import (
	"fmt"
	"time"
)

// A Policer is a token bucket with no queue: it drops what exceeds its rate, and marks nothing.
// Its drops count as the queue's. The zero Policer passes everything.
type Policer struct {
	Rate  Rate
	Burst int // bytes of IP packets; at least 1500
}

func (p Policer) validate() error {
	const fullPacket = 1500
	if p != (Policer{}) && (!(p.Rate >= 1) || p.Burst < fullPacket) {
		return fmt.Errorf("the policer has a rate of %v and a burst of %d: it needs at least 1 bit/s and %d bytes", p.Rate, p.Burst, fullPacket)
	}
	return nil
}

// A bucket starts full.
type bucket struct {
	spent   float64 // bytes
	updated time.Duration
}

func (b *bucket) admits(p Policer, now time.Duration, payload int) bool {
	if p.Rate == 0 {
		return true
	}
	b.spent, b.updated = max(b.spent-float64(p.Rate)/8*(now-b.updated).Seconds(), 0), now
	spent := b.spent + float64(payload+headerSize)
	if spent > float64(p.Burst) {
		return false
	}
	b.spent = spent
	return true
}
