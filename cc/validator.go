package cc

import (
	"time"

	"github.com/ecnquic/ecnquic/ecn"
)

const (
	// A strike is a round trip whose ECT packets all vanish while a later
	// Not-ECT one arrives. An outage makes one; heavy loss can make several.
	strikesWhileTesting = 3
	strikesWhileCapable = 10

	// Marks in a row, at one packet per round trip, that no congestion explains.
	// A queue that marks 70% gives such a run in one check of a million.
	allCERun = 40

	firstRetry = 15 * time.Second
	maxRetry   = 2 * time.Minute

	// Bounds how long counts that ran ahead of their ACKs can hide bleaching.
	maxCredit = 1024
)

// A validator checks, for the life of a path, that marks get through and are
// reported truly (RFC 9000, section 13.4.2). After a failure it marks one trial
// packet now and then, and starts again if that arrives as it was sent.
type validator struct {
	codepoint ecn.Codepoint
	state     ECNState
	reason    Reason

	largestAcked PacketNumber
	reported     ecn.Counts
	unreported   uint64 // ECT packets sent and not yet counted by the peer
	credit       int64  // ECT packets counted by the peer, less those acknowledged

	// After a migration, counts belong to the old path until a packet above oldPathEnd is acknowledged.
	settling   bool
	oldPathEnd PacketNumber

	strikes   int
	strikeEnd PacketNumber

	checking bool // for all-CE
	ceRun    uint64

	trial     PacketNumber
	retryAt   Time
	retryWait time.Duration
}

func (v *validator) working() bool { return v.state == ECNTesting || v.state == ECNCapable }

func (v *validator) mark(now Time) ecn.Codepoint {
	if v.working() && !v.settling || v.state == ECNFailed && v.trial == noPacket && now >= v.retryAt {
		return v.codepoint
	}
	return ecn.NotECT
}

func (v *validator) onSentECT(number PacketNumber) {
	v.unreported++
	if v.state == ECNFailed {
		v.trial, v.credit = number, 0
	}
}

// onAck judges an acknowledgement's counts, and returns the rise that can be believed.
func (v *validator) onAck(now Time, ack *Ack, t tally) ecn.Counts {
	rise, monotonic := ack.Counts.Since(v.reported)
	// Only an ACK with a new largest number is known to be the peer's latest.
	latest := ack.Largest > v.largestAcked
	if latest || monotonic {
		v.largestAcked, v.reported = max(v.largestAcked, ack.Largest), ack.Counts
	}
	excess := rise.Total() > v.unreported
	v.unreported -= min(rise.Total(), v.unreported)
	intact, other := v.split(rise)

	switch {
	case v.settling:
		v.settling = ack.Largest <= v.oldPathEnd
		return ecn.Counts{}
	case !v.working():
		v.credit += int64(intact)
		if t.trial {
			v.endTrial(now, v.credit > 0)
		}
		return ecn.Counts{}
	}

	v.credit = min(v.credit+int64(intact+rise.CE)-int64(t.ect), maxCredit)
	if v.ceRun += rise.CE; intact > 0 {
		v.checking = false
	}
	if t.ect > 0 {
		v.strikes = 0
	}

	var fault Reason
	switch {
	case v.checking && v.ceRun >= allCERun:
		fault = AllCE
	case !latest:
	case !monotonic && ack.Counts.Total() > 0:
		fault = BadCounts
	case other > 0 && (excess || v.credit < 0):
		fault = Remarked
	case !monotonic || v.credit < 0:
		fault = Bleached
	case excess && intact == 0:
		fault = AllCE // even packets that were sent Not-ECT
	case excess:
		fault = BadCounts
	}
	if fault != "" {
		v.fail(now, fault)
		return ecn.Counts{}
	}
	if intact > 0 && t.ect > 0 {
		v.state = ECNCapable
	}
	return rise
}

// split returns the counts for the codepoint that is sent, and for the other ECT.
func (v *validator) split(n ecn.Counts) (intact, other uint64) {
	if v.codepoint == ecn.ECT1 {
		return n.ECT1, n.ECT0
	}
	return n.ECT0, n.ECT1
}

// onLost reports whether a loss says anything about congestion. A trial's does not.
func (v *validator) onLost(now Time, e *entry, largestSent PacketNumber) (congestion bool) {
	if e.number == v.trial {
		v.endTrial(now, false)
		return false
	}
	if e.ect && v.working() && e.number > v.strikeEnd {
		v.strikes, v.strikeEnd = v.strikes+1, largestSent
		if v.strikes >= strikesWhileCapable || v.state == ECNTesting && v.strikes >= strikesWhileTesting {
			v.fail(now, BlackHole)
		}
	}
	return true
}

func (v *validator) startAllCECheck() { v.checking, v.ceRun = true, 0 }

func (v *validator) fail(now Time, reason Reason) {
	v.state, v.reason, v.checking, v.strikes = ECNFailed, reason, false, 0
	v.retryAt, v.retryWait = now.Add(firstRetry), firstRetry
}

func (v *validator) endTrial(now Time, passed bool) {
	v.trial, v.credit = noPacket, 0
	if passed {
		v.state, v.reason = ECNCapable, ""
		return
	}
	v.retryWait = min(2*v.retryWait, maxRetry)
	v.retryAt = now.Add(v.retryWait)
}

// onMigration starts again, keeping only the totals: they belong to the connection.
func (v *validator) onMigration(largestSent PacketNumber) {
	if v.state == ECNDisabled {
		return
	}
	*v = validator{
		codepoint: v.codepoint, state: ECNTesting, trial: noPacket,
		largestAcked: v.largestAcked, reported: v.reported, unreported: v.unreported,
		settling: true, oldPathEnd: largestSent, strikeEnd: largestSent,
	}
}
