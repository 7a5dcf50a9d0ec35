// Package sim drives a cc.Sender straight over the link's model, with no goroutines, sockets or cryptography.
// It has as much of QUIC as a controller can feel: loss detection, probe timeouts, delayed ACKs and flow control,
// each as quic-go does it. It is some twenty times faster than package live, and a run always repeats exactly.
package sim

import (
	"math"
	"time"

	"github.com/ecnquic/ecnquic/testbed/link"
)

const never time.Duration = math.MaxInt64

// A Network is a link, and the connections that send across it.
type Network struct {
	*link.Model
	conns []*Conn
}

// NewNetwork returns a network at time 0.
func NewNetwork(config link.Config) (*Network, error) {
	model, err := link.NewModel(config)
	return &Network{Model: model}, err
}

// Step moves on to the next instant at which anything happens, but not beyond a limit, and lets all of that happen.
func (n *Network) Step(limit time.Duration) {
	next := min(n.Next(), limit)
	for _, c := range n.conns {
		next = min(next, c.wakeAt, c.lossAlarm(), c.peer.ackAt)
	}
	n.AdvanceTo(next)
	for g, ok := n.Receive(link.Forward); ok; g, ok = n.Receive(link.Forward) {
		n.conns[g.Port].peer.onPacket(g)
	}
	for _, c := range n.conns {
		c.peer.acknowledgeIfDue()
	}
	for g, ok := n.Receive(link.Reverse); ok; g, ok = n.Receive(link.Reverse) {
		n.conns[g.Port].onAck(g.Tag)
		if n.conns[g.Port].AckEach {
			return // so that a test sees what each ACK does; the next step sends, at the same instant
		}
	}
	for _, c := range n.conns {
		c.act()
	}
}
