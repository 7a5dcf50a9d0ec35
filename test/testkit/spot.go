package testkit

import (
	"strings"
	"testing"
	"time"

	"github.com/ecnquic/ecnquic/cc"
	"github.com/ecnquic/ecnquic/testbed/link"
	"github.com/ecnquic/ecnquic/transport"
)

// A Spot is a link's rate and round-trip time.
type Spot struct {
	Rate link.Rate // in Mbit/s
	RTT  time.Duration
}

// At returns the spot of so many Mbit/s and milliseconds.
func At(mbps link.Rate, milliseconds int) Spot {
	return Spot{mbps, time.Duration(milliseconds) * time.Millisecond}
}

// Pipe is the packets that fill the path.
func (s Spot) Pipe() int { return int(float64(s.Rate*link.Mbps) * s.RTT.Seconds() / 8 / PacketSize) }

// Path returns the link with such a forward path.
func (s Spot) Path(forward link.Path) link.Config {
	forward.Rate = s.Rate * link.Mbps
	return Symmetric(s.RTT, forward)
}

// With returns the link with such a queue.
func (s Spot) With(queue link.Queue) link.Config { return s.Path(link.Path{Queue: queue}) }

// Bottleneck is 4 Mbit/s and 40 ms, with a buffer of two round trips.
func Bottleneck() link.Config { return At(4, 40).With(link.TailDrop{Limit: 32}) }

// StartBulk opens a connection that sends as fast as it can.
func (n *Network) StartBulk(with transport.Option) *Transfer {
	pair := n.Connect(with)
	return Bulk(n.T, pair.Client, pair.Server)
}

// ForEach runs a test under each built-in algorithm.
func ForEach(t *testing.T, config func() link.Config, test func(t *testing.T, n *Network, with transport.Option)) {
	t.Helper()
	for _, a := range cc.Algorithms() {
		if testing.Short() && a.Name != "reno" && a.Name != "prague" {
			continue // to the race detector, they are no different from Reno
		}
		if strings.HasSuffix(a.Name, "-rapid") && !Thorough() {
			continue // bbr starts in the same way
		}
		t.Run(a.Name, func(t *testing.T) {
			Run(t, config(), func(t *testing.T, n *Network) { test(t, n, transport.WithAlgorithm(a)) })
		})
	}
}

// WantECN ends the test unless the flow's ECN is in that state.
func WantECN(t *testing.T, flow *transport.Flow, state cc.ECNState, reason cc.Reason) {
	t.Helper()
	if stats := flow.Stats(); stats.ECN != state || stats.Reason != reason {
		t.Fatalf("want ECN %s %q: %+v", state, reason, stats)
	}
}

// FullRate is the goodput of a flow that fills [Bottleneck], less 5%.
const FullRate = 0.95 * 4 * link.Mbps * (PacketSize - 30) / (PacketSize + 28)

// WantFullRate fails the test unless the transfer has [FullRate] for the next five seconds.
func (x *Transfer) WantFullRate() {
	x.t.Helper()
	if rate := x.Rate(5 * time.Second); rate < FullRate {
		x.t.Errorf("%.0f bit/s, want %.0f", rate, FullRate)
	}
}
