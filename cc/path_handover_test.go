package cc_test

import (
	"testing"
	"time"

	"github.com/ecnquic/ecnquic/cc"
	"github.com/ecnquic/ecnquic/ecn"
)

func TestACutIsLimitedOnlyIfTheInheritedFlightMeetsAQueue(t *testing.T) {
	const window = 100
	for queue, want := range map[time.Duration]float64{0: window / 2, rtt / 2: 0.9 * window} {
		h := newHarness(t, cc.Config{Inherited: cc.History{Next: 1, Window: window * mss, Threshold: window * mss}})
		h.SetRTT(steadyRTT)
		inherited, own := h.sendAs(ecn.NotECT), h.send(1)
		h.wait(rtt + queue)
		h.rtt.Latest += queue
		h.ack([]cc.PacketNumber{inherited}, 0)
		h.ack(own, 1)
		h.wantWindow(want)
	}
}
