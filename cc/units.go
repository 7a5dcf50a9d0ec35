package cc

import (
	"math"
	"time"
)

// A Time is a reading of the caller's monotonic clock, in nanoseconds.
// Its origin does not matter: it may be zero or negative.
type Time int64

// Add returns the time d after t.
func (t Time) Add(d time.Duration) Time { return t + Time(d) }

// Sub returns the time from earlier to t.
func (t Time) Sub(earlier Time) time.Duration { return time.Duration(t - earlier) }

// A PacketNumber names a sent packet. Numbers start at 0 or above and rise, with any gaps.
type PacketNumber int64

const noPacket PacketNumber = -1

// Bytes is an amount of UDP payload.
type Bytes int64

// A Rate is in bits per second, of UDP payload.
type Rate float64

// Packets is an amount of data in full-size datagrams. It has fractions.
type Packets float64

const unlimited Packets = math.MaxFloat64

// RTT is the transport's estimate of the round-trip time (RFC 9002, section 5).
type RTT struct {
	Latest, Min, Smoothed, Variation time.Duration

	// MaxAckDelay is the longest that the peer holds an acknowledgement back.
	MaxAckDelay time.Duration
}

// retransmitTimeout is TCP's RTO before its lower bound.
func (r RTT) retransmitTimeout() time.Duration {
	return r.Smoothed + max(4*r.Variation, time.Millisecond)
}

const never time.Duration = math.MaxInt64

func (b Bytes) per(d time.Duration) Rate { return Rate(float64(b) * 8 / d.Seconds()) }

// timeFor is how long a rate above 0 takes to send so many bytes.
func (r Rate) timeFor(size Bytes) time.Duration {
	return time.Duration(min(8*float64(size)/float64(r)*float64(time.Second), float64(never/4)))
}

// volume is what a rate sends in a time.
func (r Rate) volume(d time.Duration, datagramSize Bytes) Packets {
	return Packets(float64(r) / 8 * d.Seconds() / float64(datagramSize))
}

// rate is what sends so many packets in a time. It is the inverse of [Rate.volume].
func (p Packets) rate(d time.Duration, datagramSize Bytes) Rate {
	return Rate(p) * datagramSize.per(max(d, 1))
}
