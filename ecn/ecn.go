// Package ecn holds the vocabulary of Explicit Congestion Notification: the
// codepoints of RFC 3168, the counts that QUIC feeds back, and the tunnel
// rules of RFC 6040.
package ecn

import "strconv"

// A Codepoint is the two-bit ECN field of an IP header.
type Codepoint uint8

// The codepoints, with the values they have on the wire (RFC 3168, section 5).
const (
	NotECT Codepoint = 0b00 // the transport does not respond to marks
	ECT1   Codepoint = 0b01 // ECN-capable, with a scalable (L4S) response
	ECT0   Codepoint = 0b10 // ECN-capable, with the classic response
	CE     Codepoint = 0b11 // congestion experienced
)

// String returns the name that RFC 3168 gives c.
func (c Codepoint) String() string {
	switch c {
	case NotECT:
		return "Not-ECT"
	case ECT1:
		return "ECT(1)"
	case ECT0:
		return "ECT(0)"
	case CE:
		return "CE"
	}
	return "Codepoint(" + strconv.Itoa(int(c)) + ")"
}

// IsECT reports whether c is ECT(0) or ECT(1): what a router may change to CE.
func (c Codepoint) IsECT() bool { return c == ECT0 || c == ECT1 }

// A DSCP is the six-bit Differentiated Services field beside the codepoint.
type DSCP uint8

// MaxDSCP is the largest value that fits the field.
const MaxDSCP DSCP = 63

// A TrafficClass is the IPv4 TOS or IPv6 Traffic Class octet.
type TrafficClass uint8

// NewTrafficClass joins the two fields of the octet.
func NewTrafficClass(d DSCP, c Codepoint) TrafficClass {
	return TrafficClass(d)<<2 | TrafficClass(c&CE)
}

// Codepoint returns the low two bits of t.
func (t TrafficClass) Codepoint() Codepoint { return Codepoint(t) & CE }

// DSCP returns the high six bits of t.
func (t TrafficClass) DSCP() DSCP { return DSCP(t >> 2) }

// Counts are running totals of packets by codepoint, as in a QUIC ACK frame.
type Counts struct {
	ECT0, ECT1, CE uint64
}

// Add counts one packet. Not-ECT packets are not counted.
func (n *Counts) Add(c Codepoint) {
	switch c {
	case ECT0:
		n.ECT0++
	case ECT1:
		n.ECT1++
	case CE:
		n.CE++
	case NotECT:
	}
}

// Total returns the sum of the three counts.
func (n Counts) Total() uint64 { return n.ECT0 + n.ECT1 + n.CE }

// Since returns how far each count has risen from earlier.
// If any has fallen, it returns zero counts and false.
func (n Counts) Since(earlier Counts) (rise Counts, ok bool) {
	if n.ECT0 < earlier.ECT0 || n.ECT1 < earlier.ECT1 || n.CE < earlier.CE {
		return Counts{}, false
	}
	return Counts{ECT0: n.ECT0 - earlier.ECT0, ECT1: n.ECT1 - earlier.ECT1, CE: n.CE - earlier.CE}, true
}
