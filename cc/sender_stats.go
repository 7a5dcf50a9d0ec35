package cc

import (
	"time"

	"github.com/ecnquic/ecnquic/ecn"
)

// Stats is a snapshot of a [Sender]. Its counters cover every path of the connection.
type Stats struct {
	Controller   string
	Window       Bytes
	Threshold    Bytes // of slow start; 0 while there is none
	InFlight     Bytes
	Delivered    Bytes // acknowledged so far
	DatagramSize Bytes // of a full packet, as path MTU discovery has found it
	Phase        Phase
	RTT          RTT
	Path         Path

	// DeliveryRate is what the peer acknowledged over the last 0.3 to 0.6 s; 0 until it is known,
	// and again 0.6 s after the last delivery.
	// AppLimited says that the path could have taken more: the application, flow control
	// or MaxRate set that rate, and built no queue.
	DeliveryRate Rate
	AppLimited   bool
	PacingRate   Rate // a little above what the window allows, and no more than MaxRate
	Resume       ResumeState

	// These are filled in by package transport, which has the cap and sees flow control.
	MaxRate Rate // 0 for none
	Limited Limited
	// Busy is how long the flow has had data that waited to be sent or acknowledged.
	// Delivered over Busy is the rate that its transfers have had.
	Busy time.Duration

	ECN    ECNState
	Reason Reason // set while ECN is ECNFailed

	Sent       SentCounts
	CEMarks    uint64
	Lost       uint64 // packets; falls again when a loss proves spurious
	Spurious   uint64 // the losses that did, so the sum of the two never falls
	Reductions Reductions
	Holds      uint64

	Model Model // of a [RateController], such as [BBR]

	pause pause
}

// Limited divides a flow's life by what kept it from sending more. None of the times ever falls.
type Limited struct {
	Network     time.Duration // the controller: its window, its pace or a hold
	Application time.Duration // there was nothing to send
	FlowControl time.Duration // the peer's receive window
	MaxRate     time.Duration
}

// SentCounts are packets sent, by codepoint. Those of an audit count as the ECT that they stand for.
type SentCounts struct{ NotECT, ECT0, ECT1 uint64 }

func (n *SentCounts) add(c, audited ecn.Codepoint) {
	if c == ecn.CE {
		c = audited
	}
	switch c {
	case ecn.ECT0:
		n.ECT0++
	case ecn.ECT1:
		n.ECT1++
	case ecn.NotECT, ecn.CE:
		n.NotECT++
	}
}

// Reductions are cuts of the window, by cause.
type Reductions struct {
	CE, Loss, Persistent uint64

	Undone uint64 // those of Loss that were taken back
}

// A Phase is the rule that governs the window now.
type Phase string

// The phases, named as in qlog.
const (
	SlowStart           Phase = "slow_start"
	CongestionAvoidance Phase = "congestion_avoidance"
	Recovery            Phase = "recovery"
	Hold                Phase = "hold"
)

// An ECNState is how far a path is trusted with ECN.
type ECNState string

// The states of validation.
const (
	ECNTesting     ECNState = "testing"     // marking, with no proof yet
	ECNCapable     ECNState = "capable"     // marks get through and are reported
	ECNFailed      ECNState = "failed"      // not marking, but for a trial now and then
	ECNDisabled    ECNState = "disabled"    // by configuration
	ECNUnsupported ECNState = "unsupported" // for transports whose socket cannot mark
)

// A Reason is how a path breaks ECN.
type Reason string

// The failures of validation.
const (
	Bleached  Reason = "bleached"   // ECT packets arrive, and the peer reports no marks
	Remarked  Reason = "remarked"   // one ECT codepoint arrives as the other
	BlackHole Reason = "black-hole" // ECT packets vanish while others arrive
	AllCE     Reason = "all-ce"     // every ECT packet arrives as CE, however slowly they are sent
	BadCounts Reason = "bad-counts" // the peer's counts fall, or exceed what was sent

	HidesMarks Reason = "hides-marks" // an audit's CE packets are reported as ECT
)

// Stats returns a snapshot.
func (s *Sender) Stats(now Time) Stats {
	s.limiter.describe(&s.totals)
	stats := s.totals
	stats.Window = s.Window()
	stats.InFlight = s.ledger.inFlight
	stats.RTT = s.rtt
	stats.Path = s.path.Path
	stats.DatagramSize = s.datagramSize
	stats.ECN = s.validator.state
	stats.Reason = s.validator.reason
	stats.Reductions = s.reductions
	if s.rtt.Smoothed > 0 {
		stats.PacingRate = Rate(s.limiter.pace().perNanosecond) * Rate(s.datagramSize) * 8e9
	}
	if s.hold.active(now) {
		stats.Phase = Hold
	}
	s.describeDelivery(now, &stats)
	return stats
}

// phase is given the last packet sent before the latest reduction.
func (f *facts) phase(cutAfter PacketNumber, slowStart bool) Phase {
	switch {
	case cutAfter != noPacket && f.largestAcked <= cutAfter:
		return Recovery
	case slowStart:
		return SlowStart
	}
	return CongestionAvoidance
}
