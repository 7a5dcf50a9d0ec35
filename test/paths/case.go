// Package paths describes experiments on a controller: a path, what changes on it, and the flows that cross it.
// It draws them in families, for the scoreboard and for the differential test. Packages sim and live run them.
package paths

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/ecnquic/ecnquic/cc"
)

// A Controller names one of [cc.Algorithms], or one of the constants.
type Controller string

// The controllers that package cc does not have.
const (
	Stock       Controller = "stock"        // quic-go's own
	StockPrague Controller = "stock-prague" // quic-go's own Prague, from v0.67; only package live has it
	SameKind    Controller = ""             // a neighbour's, if it is the one under test
)

// IsStock reports one of quic-go's own controllers.
func (c Controller) IsStock() bool { return c == Stock || c == StockPrague }

// A Case is all that a run depends on.
type Case struct {
	Seed uint64
	Path
	Changes []Change // in order of time

	Flow       // the one under test
	Neighbours []Flow

	// The figures cover Length, from the end of WarmUp. The run ends sooner if the flow has sent all that it has.
	WarmUp, Length time.Duration
}

// Under returns the case with another controller.
func (c Case) Under(controller Controller) Case {
	c.Controller = controller
	return c
}

// NudgeShare is far too little to matter to a user, and enough to change each packet's fate in a chaotic run.
const NudgeShare = 0.003

// Nudged returns the case with its round trips stretched by so many times [NudgeShare].
// How far a figure moves then is the noise of a single run.
func (c Case) Nudged(times int) Case {
	stretch := func(d time.Duration) time.Duration {
		return time.Duration(float64(d) * (1 + NudgeShare*float64(times)))
	}
	c.RTT = stretch(c.RTT)
	c.Changes = slices.Clone(c.Changes)
	for i := range c.Changes {
		c.Changes[i].rtt = stretch(c.Changes[i].rtt)
	}
	return c
}

// End is the time at which the run ends at the latest.
func (c Case) End() time.Duration { return c.WarmUp + c.Length }

// Flows returns the flow under test and then its neighbours, each with its controller.
func (c Case) Flows() []Flow {
	flows := append([]Flow{c.Flow}, c.Neighbours...)
	for i := range flows {
		flows[i].Controller = cmp.Or(flows[i].Controller, c.Controller)
	}
	return flows
}

// DatagramSize is that of a full packet.
func (p Path) DatagramSize() cc.Bytes { return cmp.Or(p.PacketSize, 1200) }

func (c Case) String() string {
	parts := []string{c.Path.String(), c.Flow.String()}
	const mostListed = 4
	for _, change := range c.Changes[:min(len(c.Changes), mostListed)] {
		parts = append(parts, change.String())
	}
	for _, n := range c.Neighbours[:min(len(c.Neighbours), mostListed)] {
		parts = append(parts, fmt.Sprint("beside ", cmp.Or(n.Controller, "its own kind"), ", ", n))
	}
	return strings.Join(parts, "; ")
}
