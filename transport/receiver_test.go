package transport_test

import (
	"testing"
	"time"

	"github.com/ecnquic/ecnquic/test/testkit"
	"github.com/ecnquic/ecnquic/testbed/link"
)

// quic-go counts a receiver's ACKs against its pace, which its unused initial window sets. From some thousands of packets
// in flight they take all of it, and a window update waits until the sender has stopped. A flow at the receiver does not pace ACKs.
func TestAFlowAtTheReceiverEndsTheStallsOfALargeFlight(t *testing.T) {
	testkit.SkipUnlessLong(t)
	shareUsed := func(receiverHasFlow bool) (share float64) {
		testkit.Run(t, testkit.At(200, 200).With(link.TailDrop{Limit: 3000}), func(t *testing.T, n *testkit.Network) {
			pair := n.Stock()
			testkit.Attach(t, pair.Client, withBBR)
			if receiverHasFlow {
				testkit.Attach(t, pair.Server)
			}
			testkit.Bulk(t, pair.Client, pair.Server)
			time.Sleep(15 * time.Second) // past its first ProbeRTT
			n.ResetStats()
			time.Sleep(15 * time.Second)
			share = n.Stats(link.Forward).Utilisation
		})
		return share
	}
	if toStock, toFlow := shareUsed(false), shareUsed(true); toStock >= 0.94 || toFlow <= 0.98 {
		t.Errorf("%.2f of the link to a stock receiver, and %.2f to one with a flow: want under 0.94, and over 0.98", toStock, toFlow)
	}
}
