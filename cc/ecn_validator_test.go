package cc_test

import (
	"math"
	"slices"
	"testing"
	"time"

	"github.com/ecnquic/ecnquic/cc"
	"github.com/ecnquic/ecnquic/ecn"
)

func TestValidationNamesWhatTheCountsShow(t *testing.T) {
	// Ten packets have been validated, and four more are acknowledged.
	for _, c := range []struct {
		counts ecn.Counts
		want   cc.Reason
	}{
		{ecn.Counts{}, cc.Bleached},
		{ecn.Counts{ECT0: 10}, cc.Bleached},
		{ecn.Counts{ECT0: 13}, cc.Bleached},
		{ecn.Counts{ECT0: 10, ECT1: 4}, cc.Remarked},
		{ecn.Counts{ECT0: 9, CE: 5}, cc.BadCounts},
		{ecn.Counts{ECT0: 15}, cc.BadCounts},
		{ecn.Counts{ECT0: 10, CE: 5}, cc.AllCE},
	} {
		h := newHarness(t, cc.Config{})
		h.wantECN(cc.ECNTesting, "")
		h.round(0)
		h.wantECN(cc.ECNCapable, "")
		sent := h.send(4)
		h.report(cc.Ack{Largest: sent[3], Counts: c.counts, Acked: sent})
		h.wantECN(cc.ECNFailed, c.want)
		if got := h.CodepointFor(h.now, cc.Data); got != ecn.NotECT || h.stats().CEMarks != 0 {
			t.Errorf("%+v: still sending %v, or believed the marks", c.counts, got)
		}
	}
}

func TestReorderedAckFailsNothing(t *testing.T) {
	h := newHarness(t, cc.Config{})
	sent := h.fill()
	h.report(cc.Ack{Largest: sent[5], Counts: ecn.Counts{ECT0: 6}, Acked: sent[3:6]})
	h.report(cc.Ack{Largest: sent[2], Counts: ecn.Counts{ECT0: 3}, Acked: sent[:3]})
	h.report(cc.Ack{Largest: sent[9], Counts: ecn.Counts{ECT0: 10}, Acked: sent[6:]})
	h.wantECN(cc.ECNCapable, "")
}

func TestInheritedCountsFailNothing(t *testing.T) {
	past := cc.History{SentECT: 100, Reported: ecn.Counts{ECT0: 90, CE: 5}}
	h := newHarness(t, cc.Config{Algorithm: cc.Prague(), Inherited: past})
	h.counts = ecn.Counts{ECT0: 95, CE: 5}
	h.round(0)
	h.wantECN(cc.ECNCapable, "")
	h.wantWindow(10 * 2)
}

// lose sends a window and then a timeout's probes, and delivers the packets that arrives picks.
func (h *harness) lose(arrives func(ecn.Codepoint) bool) {
	sent := h.fill()
	h.wait(rtt)
	for !slices.ContainsFunc(sent, func(n cc.PacketNumber) bool { return arrives(h.sent[n]) && h.deliver(n, sent) }) {
		sent = append(sent, h.sendAs(h.CodepointFor(h.now, cc.Probe)), h.sendAs(h.CodepointFor(h.now, cc.Probe)))
	}
}

// deliver acknowledges one of the packets sent, and declares the others lost.
func (h *harness) deliver(number cc.PacketNumber, sent []cc.PacketNumber) bool {
	h.ack([]cc.PacketNumber{number}, 0, slices.DeleteFunc(slices.Clone(sent), func(n cc.PacketNumber) bool { return n == number })...)
	return true
}

// blackHole drops every ECT packet for so many rounds, in each of which one other arrives.
func (h *harness) blackHole(rounds int) {
	for range rounds {
		h.lose(func(c ecn.Codepoint) bool { return c == ecn.NotECT })
	}
}

func TestBlackHoleNeedsARunOfNotECTArrivalsAlone(t *testing.T) {
	h := newHarness(t, cc.Config{})
	for range 20 {
		h.round(0)
		h.blackHole(19)
	}
	h.wantECN(cc.ECNCapable, "")
	h.blackHole(1)
	h.wantECN(cc.ECNFailed, cc.BlackHole)
	if threshold := h.stats().Threshold; threshold != 0 {
		t.Errorf("the threshold is %d: the losses that the fault caused still weigh", threshold)
	}
}

func TestLossThatIsBlindToECNIsNoBlackHole(t *testing.T) {
	forEach(t, func(_ *testing.T, h *harness) {
		h.round(0)
		seen := 0
		for range 2000 {
			h.lose(func(ecn.Codepoint) bool { seen++; return seen%5 == 0 })
			h.wantECN(cc.ECNCapable, "")
		}
	})
}

func TestAllCEBehindAQueueIsCongestionUntilItOutlastsTheHolds(t *testing.T) {
	forEach(t, func(_ *testing.T, h *harness) {
		h.round(0)
		h.rtt.Latest += 20 * ms
		h.rounds(100, math.MaxInt)
		h.wantECN(cc.ECNCapable, "")
		if h.roundsUntilFailure(50); h.stats().Holds > 0 && h.stats().Reason != cc.AllCE {
			h.t.Errorf("%+v", h.stats())
		}
	})
}

func (h *harness) roundsUntilFailure(most int) {
	for i := 0; i < most && h.stats().ECN != cc.ECNFailed; i++ {
		h.round(math.MaxInt)
	}
}

func TestAuditMarksAreNotTheNetworks(t *testing.T) {
	h := newHarness(t, cc.Config{Audit: true})
	for range time.Minute / rtt {
		sent := h.send(2)
		h.wait(rtt)
		h.ack(sent, 0)
	}
	if stats := h.stats(); h.counts.CE < 3 || h.counts.CE > 16 || stats.CEMarks != 0 || stats.Reductions.CE != 0 || stats.ECN != cc.ECNCapable {
		t.Errorf("after %d audits: %+v", h.counts.CE, stats)
	}
}

func TestAnAuditMarkThatTurnsUpLateIsNotTheNetworks(t *testing.T) {
	h := newHarness(t, cc.Config{Audit: true})
	sent := h.send(1)
	for h.sent[sent[0]] != ecn.CE {
		h.wait(rtt)
		h.ack(sent, 0)
		sent = h.send(1)
	}
	audit := sent[0]
	h.ack([]cc.PacketNumber{h.sendAs(ecn.ECT0)}, 0, audit)
	h.counts.CE++ // it arrives after all, and the transport does not say so
	h.wait(rtt)
	h.ack([]cc.PacketNumber{h.sendAs(ecn.ECT0)}, 0)
	late := h.stats().CEMarks
	h.ack([]cc.PacketNumber{h.sendAs(ecn.ECT0)}, 1)
	if next := h.stats().CEMarks; late != 0 || next != 1 {
		t.Errorf("%d marks of the network's after the audit's, and %d after a true one", late, next)
	}
}

func TestPeerThatHidesMarksFailsUntilItStops(t *testing.T) {
	h := newHarness(t, cc.Config{Audit: true})
	exchange := func(length time.Duration, lie bool) {
		for range length / rtt {
			sent := h.send(1)
			if h.wait(rtt); lie && h.sent[sent[0]] == ecn.CE {
				h.sent[sent[0]] = ecn.ECT0
			}
			h.ack(sent, 0)
		}
	}
	for _, length := range []time.Duration{3 * time.Second, time.Minute} { // the second has trials in it
		exchange(length, true)
		h.wantECN(cc.ECNFailed, cc.HidesMarks)
	}
	exchange(2*time.Minute, false)
	h.wantECN(cc.ECNCapable, "")
}

func TestMarkingCanBeSwitchedOffAndOn(t *testing.T) {
	forEach(t, func(t *testing.T, h *harness) {
		sent := h.fill()
		h.SetECN(false)
		h.ack(sent, 0)
		if h.wantECN(cc.ECNDisabled, ""); h.CodepointFor(h.now, cc.Data) != ecn.NotECT || h.CodepointFor(h.now, cc.AckOnly) != ecn.NotECT {
			t.Error("it still marks")
		}
		h.SetECN(true)
		h.round(0)
		h.wantECN(cc.ECNCapable, "")
	})
}

func TestAllCEIsFoundAndEndsTheHolds(t *testing.T) {
	forEach(t, func(t *testing.T, h *harness) {
		h.round(0)
		for h.stats().ECN == cc.ECNCapable && h.now < cc.Time(20*time.Second) {
			h.round(math.MaxInt)
		}
		h.wantECN(cc.ECNFailed, cc.AllCE)
		h.rounds(4, 0)
		if h.window() < 16 {
			t.Errorf("the window is %v after four round trips", h.window())
		}
	})
}

func TestCheckThatFindsCongestionResumesTheHold(t *testing.T) {
	h := newHarness(t, cc.Config{InitialWindow: 1})
	h.rounds(5+10, 1)
	h.round(0)
	h.wantECN(cc.ECNCapable, "")
	if limit, until := h.Limit(h.now); limit != cc.Held || until.Sub(h.now) != 200*ms<<5 {
		t.Errorf("limit %v for %v, want the sixth hold", limit, until.Sub(h.now))
	}
}

func TestFailedPathIsTriedAgainWithOnePacket(t *testing.T) {
	h := newHarness(t, cc.Config{})
	h.blackHole(12)
	h.wantECN(cc.ECNFailed, cc.BlackHole)
	h.round(0)

	h.wait(15 * time.Second)
	before, sent := h.window(), h.send(2)
	if h.sent[sent[0]] != ecn.ECT0 || h.sent[sent[1]] != ecn.NotECT {
		t.Fatalf("the trial went as %v, %v", h.sent[sent[0]], h.sent[sent[1]])
	}
	h.ack(sent[1:], 0, sent[0])
	if h.window() < before {
		t.Error("the loss of a trial cut the window")
	}

	h.wait(30*time.Second - 2*rtt)
	h.round(0)
	h.wantECN(cc.ECNFailed, cc.BlackHole)
	h.wait(rtt)
	h.round(0)
	h.wantECN(cc.ECNCapable, "")
}

func TestDisabledECNNeverMarks(t *testing.T) {
	h := newHarness(t, cc.Config{DisableECN: true})
	h.round(0)
	h.OnMigration(mss)
	h.wait(time.Hour)
	h.rounds(2, 0)
	if sent := h.stats().Sent; sent.ECT0+sent.ECT1 != 0 {
		t.Errorf("sent %+v", sent)
	}
	h.wantECN(cc.ECNDisabled, "")
}
