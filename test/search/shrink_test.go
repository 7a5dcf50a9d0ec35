package search

import (
	"slices"
	"testing"
)

// simplifications each take one thing out of a case. Shrinking the random choices behind a case, as a
// property-testing library does, would need hundreds of runs that each take up to seconds.
var simplifications = []func(*Case){
	func(c *Case) { c.Long = false },
	func(c *Case) { c.Neighbour, c.NeighbourRTT = "", 0 },
	func(c *Case) { c.NeighbourRTT = 0 },
	func(c *Case) { c.Traffic, c.Size = bulk, 0 },
	func(c *Case) { c.Windows = ample },
	func(c *Case) { c.Medium = wire },
	func(c *Case) { c.Queue, c.Bleach = tailDrop, false },
	func(c *Case) { c.Bleach = false },
	func(c *Case) { c.Jitter = 0 },
	func(c *Case) { c.Loss, c.LossBurst = 0, 0 },
	func(c *Case) { c.LossBurst = 0 },
	func(c *Case) { c.LaterRate = 0 },
	func(c *Case) { c.LaterRTT = 0 },
	func(c *Case) { c.Outage, c.EarlyLoss, c.LaterLoss, c.EarlyMark, c.LaterMark = 0, 0, 0, 0, 0 },
	func(c *Case) {
		if c.Medium == wire {
			c.Seed = 0
		}
	},
}

// shrink returns the plainest case that it can find which still fails.
func shrink(c Case, fails func(Case) bool) Case {
	for _, simplify := range simplifications {
		simpler := c
		simplify(&simpler)
		if simpler != c && fails(simpler) {
			c = simpler
		}
	}
	return c
}

// shrink returns a plainer case with the same fault, and that fault's figures there.
func (j *judge) shrink(c Case, p property) (Case, violation) {
	same := func(v violation) bool { return v.property == p }
	c = shrink(c, func(c Case) bool { return slices.ContainsFunc(j.faults(c), same) })
	faults := j.faults(c)
	return c, faults[slices.IndexFunc(faults, same)]
}

func TestShrinkingKeepsOnlyWhatAFailureNeeds(t *testing.T) {
	busy := Case{Controller: bbr, Seed: 7, Rate: 30, RTT: 40, Buffer: 1000, Queue: coDel, Jitter: 5, LaterRate: 3, Neighbour: "reno", Long: true}
	got := shrink(busy, func(c Case) bool { return c.LaterRate > 0 && c.Jitter > 0 })
	if want := `Case{Controller: "bbr", Rate: 30, RTT: 40, Buffer: 1000, Jitter: 5, LaterRate: 3}`; got.String() != want {
		t.Errorf("got %v, want %v", got, want)
	}
}
