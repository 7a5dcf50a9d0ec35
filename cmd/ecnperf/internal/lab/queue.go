package lab

import (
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

func (q Queue) build(rate link.Rate, rtt time.Duration) (link.Queue, error) {
	const packetBits = 1500 * 8
	packets := func(d time.Duration) float64 { return float64(rate) * d.Seconds() / packetBits }
	switch q {
	case RED:
		// Marking starts at a third of a round trip: with less, one Reno flow leaves the link idle.
		threshold := max(packets(rtt/3), 5)
		return link.RED{
			Min: threshold, Limit: int(12 * threshold), Weight: min(1/packets(500*time.Millisecond), 0.02),
			Gentle: true, MarkPastMax: true,
		}, nil
	case TailDrop:
		return link.TailDrop{Limit: int(max(packets(rtt), 10))}, nil
	case CoDel:
		return link.CoDel{}, nil
	case FQCoDel, "fq-codel", "fqcodel":
		return link.FQCoDel{}, nil
	case DualPI2:
		return link.DualPI2{}, nil
	}
	return nil, fmt.Errorf("unknown queue %q: choose from %s, %s, %s, %s, %s", q, RED, TailDrop, CoDel, FQCoDel, DualPI2)
}
