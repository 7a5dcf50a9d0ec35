package lab

import (
	"cmp"
	"fmt"
	"time"

	"github.com/ecnquic/ecnquic/testbed/link"
)

// A Queue names a discipline, which the lab sizes to fit the path.
type Queue string

// The queues.
const (
	RED      Queue = "red"
	TailDrop Queue = "taildrop"
	DualPI2  Queue = "dualpi2"
	CoDel    Queue = "codel"
	FQCoDel  Queue = "fq_codel"
)

// build takes the size of the buffer in packets, or 0 for the usual one.
func (q Queue) build(rate link.Rate, rtt time.Duration, buffer int) (link.Queue, error) {
	const packetBits = 1500 * 8
	packets := func(d time.Duration) float64 { return float64(rate) * d.Seconds() / packetBits }
	switch q {
	case RED:
		// Marking starts at a third of a round trip: with less, one Reno flow leaves the link idle.
		threshold := max(packets(rtt/3), 5)
		return link.RED{
			Min: threshold, Limit: cmp.Or(buffer, int(12*threshold)), Weight: min(1/packets(500*time.Millisecond), 0.02),
			Gentle: true, MarkPastMax: true,
		}, nil
	case TailDrop:
		return link.TailDrop{Limit: cmp.Or(buffer, int(max(packets(rtt), 10)))}, nil
	case CoDel:
		return link.CoDel{Limit: buffer}, nil
	case FQCoDel, "fq-codel", "fqcodel":
		return link.FQCoDel{Limit: buffer}, nil
	case DualPI2:
		return link.DualPI2{Limit: buffer}, nil
	}
	return nil, fmt.Errorf("unknown queue %q: choose from %s, %s, %s, %s, %s", q, RED, TailDrop, CoDel, FQCoDel, DualPI2)
}
