package cc_test

import (
	"math"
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
		if got := h.Codepoint(h.now); got != ecn.NotECT || h.stats().CEMarks != 0 {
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

// strike loses a window of packets and gets the probe that follows through.
func (h *harness) strike() {
	sent := h.fill()
	h.wait(2 * rtt)
	h.ack([]cc.PacketNumber{h.sendAs(ecn.NotECT)}, 0, sent...)
}

func TestBlackHoleNeedsStrikesInARow(t *testing.T) {
	h := newHarness(t, cc.Config{})
	for range 20 {
		h.round(0)
		h.strike()
		h.strike()
	}
	h.wantECN(cc.ECNCapable, "")
	for range 8 {
		h.strike()
	}
	h.wantECN(cc.ECNFailed, cc.BlackHole)
	if threshold := h.stats().Threshold; threshold != 0 {
		t.Errorf("the threshold is %d: the losses that the fault caused still weigh", threshold)
	}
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
	for range 3 {
		h.strike()
	}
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
