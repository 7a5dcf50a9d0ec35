package hook

import (
	"slices"
	"time"

	"github.com/ecnquic/ecnquic/cc"
	"github.com/ecnquic/ecnquic/transport/internal/hook/layout"
)

// A firstSample finds the RTT of a new path that is far longer than the 100 ms which quic-go assumes.
//
// Each probe timeout makes quic-go forget its oldest packets, and their ACKs then give it no sample. With a small
// flight that is every packet, and ACKs of its own ACKs keep the timer from backing off. It would probe for good.
type firstSample struct {
	wanted bool
	sent   []sentAt // the first packets of the path
}

type sentAt struct {
	number cc.PacketNumber
	at     cc.Time
}

func (f *firstSample) onSent(now cc.Time, number cc.PacketNumber) {
	const kept = 64 // so many would outlast the timeouts
	if f.wanted {
		f.sent = append(f.sent[max(len(f.sent)-kept, 0):], sentAt{number, now})
	}
}

// onAck returns a sample for quic-go if the ACK has one, and quic-go has none yet.
func (f *firstSample) onAck(now cc.Time, ranges []layout.AckRange, rtt cc.RTT) (sample time.Duration, ok bool) {
	if !f.wanted {
		return 0, false
	}
	if rtt.Variation > 0 {
		*f = firstSample{}
		return 0, false
	}
	for _, p := range slices.Backward(f.sent) {
		if slices.ContainsFunc(ranges, func(r layout.AckRange) bool { return r.Smallest <= p.number && p.number <= r.Largest }) {
			*f = firstSample{}
			return now.Sub(p.at), true
		}
	}
	return 0, false
}
