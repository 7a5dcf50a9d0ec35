package search

import (
	"testing"
	"time"

	"github.com/ecnquic/ecnquic/internal/testkit"
)

// quic-go counts a receiver's ACKs against its pace, which its unused initial window sets. From some thousands of packets
// in flight they take all of it, and a window update waits until the sender has stopped. A flow at the receiver does not pace ACKs.
func TestAFlowAtTheReceiverEndsTheStallsOfALargeFlight(t *testing.T) {
	testkit.SkipUnlessLong(t)
	c := Case{Controller: bbr, Rate: 200, RTT: 200, Buffer: 3000}
	upload := func(receiverHasFlow bool) (o outcome) {
		testkit.Run(t, c.link(t), func(t *testing.T, n *testkit.Network) {
			own := connect(n, c.Controller, c.quicConfig(), 0)
			if receiverHasFlow {
				testkit.Attach(t, own.server)
			}
			own.start(t, c)
			time.Sleep(15 * time.Second) // past its first ProbeRTT
			o = measure(n, own, nil, 15*time.Second)
		})
		return o
	}
	toStock, toFlow := upload(false), upload(true)
	want(t, toStock.used < 0.94, "a stock receiver leaves the link idle, as the measurements say", c, toStock)
	want(t, toFlow.used > 0.98, "one with a flow does not", c, toFlow)
}
