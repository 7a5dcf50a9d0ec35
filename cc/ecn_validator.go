package cc

import (
	"time"

	"github.com/ecnquic/ecnquic/ecn"
)

const (
	// A strike is a round trip that loses ECT packets, with none delivered since the last.
	// An outage makes one. Overload can make many, so they only start a comparison.
	strikesToCompare = 2

	firstRetry = 15 * time.Second
	maxRetry   = 2 * time.Minute

	// Bounds how long counts that ran ahead of their ACKs can hide bleaching.
	maxCredit = 256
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
	former       uint64 // packets that may yet be counted under the other codepoint, which the flow has sent before

	// After a migration, counts belong to the old path until a packet above oldPathEnd is acknowledged.
	settling   bool
	oldPathEnd PacketNumber

	strikes    int
	strikeEnd  PacketNumber
	comparison comparison
	allCE      allCECheck
	audit      audit

	trial     PacketNumber
	retryAt   Time
	retryWait time.Duration
}

func (v *validator) working() bool { return v.state == ECNTesting || v.state == ECNCapable }

func (v *validator) marking() bool { return v.working() && !v.settling }

func (v *validator) comparing() bool { return v.strikes >= strikesToCompare }

// mark returns the codepoint for data.
func (v *validator) mark(now Time) ecn.Codepoint {
	trialDue := v.state == ECNFailed && v.trial == noPacket && now >= v.retryAt
	switch {
	case trialDue && v.reason == HidesMarks:
		return ecn.CE
	case trialDue:
		return v.codepoint
	case !v.marking():
		return ecn.NotECT
	case v.comparing():
		return v.comparison.assign(v.codepoint)
	case v.state == ECNCapable && v.audit.due(now):
		return ecn.CE
	}
	return v.codepoint
}

// onSent reports whether the packet is one of a comparison's pair.
func (v *validator) onSent(p *Packet) (paired bool) {
	ect := p.Codepoint != ecn.NotECT
	if ect {
		v.unreported++
	}
	switch {
	case ect && v.state == ECNFailed:
		v.trial = p.Number
		v.credit = 0
	case p.Codepoint == ecn.CE:
		v.audit.packet = p.Number
		v.audit.reportedBefore = v.reported.CE
	}
	return v.comparison.onSent(ect)
}

// onAck judges an acknowledgement's counts, and returns the rise that can be believed of the network.
func (v *validator) onAck(now Time, ack *Ack, t tally) ecn.Counts {
	rise, monotonic := ack.Counts.Since(v.reported)
	// Only an ACK with a new largest number is known to be the peer's latest.
	latest := ack.Largest > v.largestAcked
	if latest || monotonic {
		v.largestAcked = max(v.largestAcked, ack.Largest)
		v.reported = ack.Counts
	}
	excess := rise.Total() > v.unreported
	v.unreported -= min(rise.Total(), v.unreported)
	intact, other := v.split(rise)
	former := min(other, v.former)
	v.former -= former
	intact += former
	other -= former

	switch {
	case v.settling:
		v.settling = ack.Largest <= v.oldPathEnd
		return ecn.Counts{}
	case !v.working():
		if v.reason == HidesMarks {
			intact = rise.CE
		}
		v.credit += int64(intact)
		if t.trial {
			v.endTrial(now, v.credit > 0)
		}
		return ecn.Counts{}
	}

	v.credit = min(v.credit+int64(intact+rise.CE)-int64(t.ect), maxCredit)
	v.comparison.arrivals += t.pairedNotECT
	if t.ect+rise.Total() > 0 {
		v.strikes = 0
		v.comparison.arrivals = 0
	}
	rise.CE -= min(v.audit.onAck(now, ack, v.reported.CE, rise.CE), rise.CE)

	var fault Reason
	switch {
	case v.allCE.onAck(ack.RTT.Latest, t, rise.CE, intact):
		fault = AllCE
	case v.blackHoled():
		fault = BlackHole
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
	case v.audit.misses >= missesToFail && intact > 0:
		fault = HidesMarks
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

func (v *validator) blackHoled() bool {
	arrivals := v.comparison.arrivals
	return v.comparing() && (arrivals >= arrivalsWhileCapable || v.state == ECNTesting && arrivals >= arrivalsWhileTesting)
}

func (v *validator) changeCodepoint(codepoint ecn.Codepoint) {
	if codepoint != v.codepoint {
		v.codepoint = codepoint
		v.former = v.unreported
	}
}

// split returns the counts for the codepoint that is sent, and for the other ECT.
func (v *validator) split(n ecn.Counts) (intact, other uint64) {
	if v.codepoint == ecn.ECT1 {
		return n.ECT1, n.ECT0
	}
	return n.ECT0, n.ECT1
}

// onLost reports whether a loss says anything about congestion. That of a trial does
// not, nor that of an ECT packet in a comparison: its Not-ECT twin speaks for it.
func (v *validator) onLost(now Time, e *entry, largestSent PacketNumber) (congestion bool) {
	v.audit.onLost(now, e.number)
	v.allCE.lost++
	switch {
	case e.number == v.trial:
		v.endTrial(now, false)
		return false
	case e.ect && (v.reason == BlackHole || e.paired && v.comparing()):
		return false
	case e.ect && v.working() && e.number > v.strikeEnd:
		v.strikes++
		v.strikeEnd = largestSent
	}
	return true
}

// onDiscarded forgets a packet that will have no fate.
func (v *validator) onDiscarded(now Time, number PacketNumber) {
	v.audit.onLost(now, number)
	if number == v.trial {
		v.endTrial(now, false)
	}
}

// enter changes the state, and ends every check that was under way.
func (v *validator) enter(state ECNState, reason Reason) {
	v.state = state
	v.reason = reason
	v.trial = noPacket
	v.credit = 0
	v.allCE = allCECheck{leastRTT: v.allCE.leastRTT}
	v.strikes = 0
	v.comparison.arrivals = 0
	v.audit = newAudit(v.audit.enabled)
}

func (v *validator) fail(now Time, reason Reason) {
	v.enter(ECNFailed, reason)
	v.retryAt = now.Add(firstRetry)
	v.retryWait = firstRetry
}

func (v *validator) endTrial(now Time, passed bool) {
	if passed {
		v.enter(ECNCapable, "")
		return
	}
	v.trial = noPacket
	v.credit = 0
	v.retryWait = min(2*v.retryWait, maxRetry)
	v.retryAt = now.Add(v.retryWait)
}

// onMigration starts again, keeping only the totals: they belong to the connection.
func (v *validator) onMigration(largestSent PacketNumber) {
	v.settling = true
	v.oldPathEnd = largestSent
	v.strikeEnd = largestSent
	v.allCE = allCECheck{}
	if v.state != ECNDisabled {
		v.enter(ECNTesting, "")
	}
}
