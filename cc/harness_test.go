package cc_test

import (
	"testing"
	"time"

	"github.com/ecnquic/ecnquic/cc"
	"github.com/ecnquic/ecnquic/ecn"
)

// A harness drives a Sender step by step, for tests of one rule each.
type harness struct {
	*cc.Sender
	t      *testing.T
	now    cc.Time
	rtt    cc.RTT
	sent   []ecn.Codepoint // by packet number
	counts ecn.Counts
}

func newHarness(t *testing.T, config cc.Config) *harness {
	t.Helper()
	return &harness{Sender: newSender(t, config), t: t, rtt: steadyRTT}
}

func (h *harness) sendAs(c ecn.Codepoint) cc.PacketNumber {
	number := cc.PacketNumber(len(h.sent))
	h.OnSent(h.now, cc.Packet{Number: number, Size: mss, Codepoint: c})
	h.sent = append(h.sent, c)
	return number
}

func (h *harness) send(count int) (numbers []cc.PacketNumber) {
	for range count {
		numbers = append(numbers, h.sendAs(h.CodepointFor(h.now, cc.Data)))
	}
	return numbers
}

// fill sends a whole window, once any hold is over.
func (h *harness) fill() (numbers []cc.PacketNumber) {
	limit, until := h.Limit(h.now)
	if limit == cc.Held {
		h.now = until
	}
	for ; limit != cc.WindowLimited; limit, _ = h.Limit(h.now) {
		numbers = append(numbers, h.sendAs(h.CodepointFor(h.now, cc.Data)))
	}
	return numbers
}

func (h *harness) wait(d time.Duration) { h.now = h.now.Add(d) }

// ack acknowledges packets, the first marks of which arrived as CE.
func (h *harness) ack(numbers []cc.PacketNumber, marks int, lost ...cc.PacketNumber) {
	for i, number := range numbers {
		if c := h.sent[number]; i < marks && c.IsECT() {
			h.counts.CE++
		} else {
			h.counts.Add(c)
		}
	}
	h.report(cc.Ack{Largest: numbers[len(numbers)-1], Counts: h.counts, Acked: numbers, Lost: lost})
}

func (h *harness) report(ack cc.Ack) {
	ack.RTT = h.rtt
	h.OnAck(h.now, &ack)
}

// round sends a window and acknowledges it one round trip later.
func (h *harness) round(marks int) {
	numbers := h.fill()
	h.wait(h.rtt.Latest)
	h.ack(numbers, marks)
}

func (h *harness) rounds(count, marks int) {
	for range count {
		h.round(marks)
	}
}

func (h *harness) window() float64 { return packets(h.Window()) }

func (h *harness) stats() cc.Stats { return h.Stats(h.now) }

func (h *harness) wantWindow(want float64) {
	h.t.Helper()
	near(h.t, "the window", h.window(), want)
}

func (h *harness) wantECN(state cc.ECNState, reason cc.Reason) {
	h.t.Helper()
	if stats := h.stats(); stats.ECN != state || stats.Reason != reason {
		h.t.Fatalf("ECN is %s %q, want %s %q", stats.ECN, stats.Reason, state, reason)
	}
}

// forEach runs a test on every built-in algorithm.
func forEach(t *testing.T, test func(t *testing.T, h *harness)) {
	t.Helper()
	for _, a := range cc.Algorithms() {
		t.Run(a.Name, func(t *testing.T) { test(t, newHarness(t, cc.Config{Algorithm: a})) })
	}
}

// forEachWindow is forEach for the rules of a window. A model moves its bound without a signal, and has tests of its own.
func forEachWindow(t *testing.T, test func(t *testing.T, h *harness)) {
	t.Helper()
	forEach(t, func(t *testing.T, h *harness) {
		if h.stats().Model.State == "" {
			test(t, h)
		}
	})
}
