package diagnose

import (
	"cmp"
	"math/rand/v2"
	"net/netip"
	"time"

	"github.com/ecnquic/ecnquic/cc"
	"github.com/ecnquic/ecnquic/cmd/ecnperf/internal/result"
	"github.com/ecnquic/ecnquic/cmd/ecnperf/internal/session"
	"github.com/ecnquic/ecnquic/ecn"
)

const (
	hopPatience = 4 * time.Second        // for a first answer, which may wait for a neighbour's address
	retryGap    = 250 * time.Millisecond // between the datagrams of a hop, after one of each kind

	// A coin picks the codepoint of each retry, so a rate limit gives this many answers
	// to Not-ECT alone in about one trace of 50,000. At one a second, they still fit its time.
	answersForBlackHole = 20
	marksForAllCE       = 8 // of each ECT codepoint
	dscpTries           = 3
)

var (
	traced     = [...]ecn.Codepoint{ecn.NotECT, ecn.ECT0, ecn.ECT1, ecn.CE}
	tracedDSCP = session.Cell{Dscp: result.TraceDSCP}
)

// A tally is the answers of one kind.
type tally struct {
	ending       ending
	filtered     bool
	answers      int
	address      netip.Addr
	rtt          time.Duration
	quoted       [len(traced)]result.Arrivals
	dscp         map[ecn.DSCP]int
	plainAnswers int // since the last first answer of any other codepoint
}

func (t *tally) add(cell session.Cell, a answer, rtt time.Duration) {
	if t.answers++; t.answers == 1 {
		t.address, t.rtt, t.ending, t.filtered = a.from, rtt, a.ending, a.filtered
	}
	switch t.rtt = min(t.rtt, rtt); {
	case cell == tracedDSCP:
		t.dscp = map[ecn.DSCP]int{a.class.DSCP(): 1}
		return
	case cell.Codepoint == ecn.NotECT:
		t.plainAnswers++
	case t.quoted[cell.Codepoint].Total() == 0:
		t.plainAnswers = 0
	}
	t.quoted[cell.Codepoint].Add(a.class.Codepoint(), 1)
}

// A hop gathers the answers to one TTL.
type hop struct {
	tally // the one that counts

	ttl         int
	coin        *rand.Rand
	opened, due time.Time
	sent        [len(traced)]int // by codepoint
	dscpSent    int
	heard       [endings]tally
}

func (h *hop) answered() bool { return h.address.IsValid() }

func (h *hop) turnedAway() bool { return h.ending == rejected || h.ending == refused }

// unheard returns the ECN codepoints that have had no answer.
func (h *hop) unheard() (codepoints []ecn.Codepoint) {
	for _, c := range traced[1:] {
		if h.quoted[c].Total() == 0 {
			codepoints = append(codepoints, c)
		}
	}
	return codepoints
}

// next returns the datagram to send, if more are needed.
func (h *hop) next() (cell session.Cell, first, needed bool) {
	for _, c := range traced {
		if h.sent[c] == 0 {
			return session.Cell{Codepoint: c}, true, true
		}
	}
	switch unheard := h.unheard(); {
	case h.dscpSent == 0:
		return tracedDSCP, false, true
	case !h.answered():
		return cell, false, true
	case unheard != nil && h.plainAnswers < answersForBlackHole:
		if h.coin.IntN(2) == 0 {
			cell.Codepoint = unheard[h.coin.IntN(len(unheard))]
		}
		return cell, false, true
	}
	for _, c := range []ecn.Codepoint{ecn.ECT0, ecn.ECT1} {
		if onlyCE(h.quoted[c]) && h.quoted[c].CE < marksForAllCE {
			return session.Cell{Codepoint: c}, false, true
		}
	}
	return tracedDSCP, false, h.dscp == nil && h.dscpSent < dscpTries
}

func (h *hop) done(now time.Time) bool {
	if !h.answered() {
		return now.Sub(h.opened) > hopPatience
	}
	_, _, needed := h.next()
	return !needed && (h.dscp != nil || now.After(h.due))
}

func (h *hop) onSent(cell session.Cell) {
	if cell == tracedDSCP {
		h.dscpSent++
	} else {
		h.sent[cell.Codepoint]++
	}
}

// onAnswer believes a refusal only if it is repeated, and no datagram of this TTL has got further.
func (h *hop) onAnswer(cell session.Cell, a answer, rtt time.Duration) {
	h.heard[a.ending].add(cell, a, rtt)
	commoner := func(a, b ending) tally {
		if h.heard[b].answers > h.heard[a].answers {
			return h.heard[b]
		}
		return h.heard[a]
	}
	if passed, refusal := commoner(expired, arrived), commoner(rejected, refused); passed.answers > 0 {
		h.tally = passed
	} else if refusal.answers > 1 {
		h.tally = refusal
	}
}

func (h *hop) verdict() result.Verdict {
	plain, ect0, ect1, ce := h.quoted[ecn.NotECT], h.quoted[ecn.ECT0], h.quoted[ecn.ECT1], h.quoted[ecn.CE]
	switch {
	case ect0.NotECT+ect1.NotECT+ce.NotECT > 0:
		return result.Verdict(cc.Bleached)
	case ect0.ECT1+ect1.ECT0+ce.ECT0+ce.ECT1+plain.ECT0+plain.ECT1 > 0:
		return result.Verdict(cc.Remarked)
	case plain.CE > 0, onlyCE(ect0) && onlyCE(ect1) && min(ect0.CE, ect1.CE) >= marksForAllCE:
		return result.Verdict(cc.AllCE)
	case h.unheard() == nil:
		return result.OK
	case h.plainAnswers >= answersForBlackHole:
		return result.Verdict(cc.BlackHole)
	}
	return ""
}

func (h *hop) report() result.Hop {
	if !h.answered() {
		return result.Hop{Number: h.ttl}
	}
	dscp := result.DSCPRow{DSCP: result.TraceDSCP, Sent: h.dscpSent, Received: h.dscp}
	r := result.Hop{Number: h.ttl, Address: h.address.String(), RTT: result.InMillis(h.rtt), Verdict: h.verdict(), DSCP: &dscp}
	for _, c := range traced {
		r.Codepoints = append(r.Codepoints, result.CodepointRow{Codepoint: c.String(), Sent: h.sent[c], Received: h.quoted[c]})
	}
	return r
}

// firstChange passes over a fault that a later hop disproves: that was in one router's answers, and not in its forwarding.
func firstChange(hops []result.Hop) *result.Change {
	var change *result.Change
	lastGood := 0
	for _, h := range hops {
		if h.Verdict == result.OK {
			lastGood = h.Number
		}
		switch {
		case h.Verdict == result.OK && change != nil && change.Verdict != result.Verdict(cc.Remarked): // two swaps can cancel
			change = nil
		case h.Verdict != result.OK && h.Verdict != "":
			change = cmp.Or(change, &result.Change{Hop: h.Number, Verdict: h.Verdict, LastGood: lastGood})
		}
	}
	return change
}
