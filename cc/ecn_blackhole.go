package cc

import (
	"math/rand/v2"

	"github.com/ecnquic/ecnquic/ecn"
)

// On a path that treats both alike, each arrival is the Not-ECT one of its pair by
// a toss of the coin. So these runs come by chance once in 4000, and in a million.
const (
	arrivalsWhileTesting = 12
	arrivalsWhileCapable = 20
)

// A comparison tells a black hole from overload, which loses packets of either kind.
// It sends like packets in pairs, one ECT and one not, in random order.
type comparison struct {
	coin     rand.PCG
	second   bool // of a pair comes next
	ectFirst bool
	asked    bool // the next packet has been given its part
	probing  bool // the pair is one of probes
	arrivals int  // of Not-ECT packets, since the last ECT one
}

func (c *comparison) wantsECT() bool { return c.ectFirst != c.second }

func (c *comparison) assign(ect ecn.Codepoint) ecn.Codepoint {
	c.asked = true
	if c.wantsECT() {
		return ect
	}
	return ecn.NotECT
}

// assignProbe gives the two probes of a timeout a pair of their own, so that they differ.
func (c *comparison) assignProbe(ect ecn.Codepoint) ecn.Codepoint {
	if !c.probing {
		c.newPair()
		c.probing = true
	}
	return c.assign(ect)
}

func (c *comparison) newPair() {
	c.second = false
	c.probing = false
	c.ectFirst = c.coin.Uint64()&1 == 0
}

// onSent reports whether a packet has taken the part that it was given.
func (c *comparison) onSent(ect bool) (paired bool) {
	paired = c.asked && ect == c.wantsECT()
	c.asked = false
	switch {
	case !paired:
	case c.second:
		c.newPair()
	default:
		c.second = true
	}
	return paired
}
