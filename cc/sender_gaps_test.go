package cc_test

import (
	"slices"
	"testing"
	"time"

	"github.com/ecnquic/ecnquic/cc"
)

func TestAnUnprovenFlightIsOfTwiceTheGapsAtMost(t *testing.T) {
	for _, a := range cc.Algorithms() {
		h := newHarness(t, cc.Config{Algorithm: a, InitialWindow: 5000})
		if sent := len(h.fill()); sent != 2*950 {
			t.Errorf("%s sends %d packets", a.Name, sent)
		}
	}
}

func TestALargeWindowGrowsByTheGapsEachRoundUpToStocksLargest(t *testing.T) {
	h := newHarness(t, cc.Config{InitialWindow: 1900})
	h.round(0)
	h.wantWindow(1900 + 950)
	h.rounds(20, 0)
	h.wantWindow(10_000)
}

func TestALargeFlightLeavesInFewerBurstsThanTheGaps(t *testing.T) {
	h := newHarness(t, cc.Config{InitialWindow: 1900})
	h.rounds(5, 0)
	flight, bursts := h.fill(), 0
	// Each ACK makes room for two packets.
	for pair := range slices.Chunk(flight, 2) {
		h.wait(time.Millisecond)
		h.ack(pair, 0)
		if len(h.fill()) > 0 {
			bursts++
		}
	}
	if len(flight) < 6000 || bursts >= 1000 {
		t.Errorf("%d packets are replaced in %d bursts", len(flight), bursts)
	}
}
