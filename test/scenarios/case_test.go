package scenarios

import (
	"cmp"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/ecnquic/ecnquic/cc"
	"github.com/ecnquic/ecnquic/test/paths"
	"github.com/ecnquic/ecnquic/test/sim"
	"github.com/ecnquic/ecnquic/test/testkit"
	"github.com/ecnquic/ecnquic/testbed/link"
)

const bbr, prague, ledbat, stock paths.Controller = "bbr", "prague", "ledbat", paths.Stock

type milliseconds float64

func (m milliseconds) duration() time.Duration { return time.Duration(m * milliseconds(ms)) }

// A Case is shorthand for a paths.Case in which the path changes at most once, when the flow has settled.
type Case struct {
	Controller paths.Controller
	Seed       uint64

	Rate            paths.Mbps
	RTT, Jitter     milliseconds
	Medium          paths.Medium
	Queue           paths.Queue
	Buffer          int
	Bleach          bool
	Loss, EarlyMark link.Probability // the marks stop at the change
	LossBurst       float64

	LaterRate        paths.Mbps
	LaterRTT, Outage milliseconds
	LaterLoss        link.Probability

	Windows paths.Windows
	Traffic paths.Traffic
	Size    cc.Bytes

	Neighbour    paths.Controller // a bulk flow that was there first
	NeighbourRTT milliseconds     // added to the path's
}

func (c Case) String() string { return c.expand(0, 0).String() }

func (c Case) under(name paths.Controller) Case {
	c.Controller = name
	return c
}

// policed sends the traffic through a policer.
func (c Case) policed(traffic paths.Traffic) Case {
	c.Medium = paths.Policed
	c.Buffer = 250
	c.Traffic = traffic
	return c
}

func (c Case) finalRTT() time.Duration { return cmp.Or(c.LaterRTT, c.RTT).duration() }

// round is the longest that a round trip takes in this case, with BBR's smallest flight.
func (c Case) round() time.Duration {
	const smallestFlight = 4
	slowest := min(c.Rate, cmp.Or(c.LaterRate, c.Rate))
	sending := time.Duration(smallestFlight / slowest.PacketsIn(time.Second) * float64(time.Second))
	return max(c.RTT.duration(), c.finalRTT()) + c.NeighbourRTT.duration() + sending
}

// expand returns the case that is measured for a time, from so long after the change.
func (c Case) expand(wait, length time.Duration) paths.Case {
	settled := max(5*time.Second, 15*c.round())
	full := paths.Case{
		Seed: c.Seed, Length: length,
		Flow: paths.Flow{Controller: c.Controller, Traffic: c.Traffic, Size: c.Size, Windows: c.Windows},
		Path: paths.Path{
			Rate: c.Rate, RTT: c.RTT.duration(), Jitter: c.Jitter.duration(), Medium: c.Medium, Queue: c.Queue,
			Buffer: c.Buffer, Bleach: c.Bleach, Loss: c.Loss, LossBurst: c.LossBurst, Mark: c.EarlyMark,
		},
	}
	if c.Traffic == paths.Replies {
		full.BulkFor = settled
	}
	if c.Neighbour != "" {
		full.Neighbours = []paths.Flow{{Controller: c.Neighbour, ExtraRTT: c.NeighbourRTT.duration()}}
		full.Start = settled / 5
	}
	at := full.Start + full.RTT + settled
	full.Changes = c.changesAt(at)
	full.WarmUp = at + c.Outage.duration() + wait
	return full
}

func (c Case) changesAt(at time.Duration) (changes []paths.Change) {
	if c.EarlyMark > 0 {
		changes = append(changes, paths.MarkAt(at, 0))
	}
	if c.LaterLoss > 0 {
		changes = append(changes, paths.LossAt(at, c.LaterLoss))
	}
	if c.LaterRTT > 0 {
		changes = append(changes, paths.RTTAt(at, c.LaterRTT.duration()))
	}
	if c.LaterRate > 0 {
		changes = append(changes, paths.RateAt(at, c.LaterRate))
	}
	if c.Outage > 0 {
		changes = append(changes, paths.Outage(at, c.Outage.duration())...)
	}
	return changes
}

// after measures the case for a time, from so long after its change.
func (c Case) after(t *testing.T, wait, length time.Duration) paths.Outcome {
	t.Helper()
	return typical(t, c.expand(wait, length))
}

// run measures the case once it is steady again.
func (c Case) run(t *testing.T) paths.Outcome {
	t.Helper()
	return c.after(t, max(10*time.Second, 30*c.round()), max(20*time.Second, 40*c.round()))
}

// typical simulates a case and two nudged copies, and returns the median of each figure. One run could pin noise.
func typical(t *testing.T, c paths.Case) paths.Outcome {
	t.Helper()
	testkit.SkipIfShort(t)
	var runs [3]paths.Outcome
	for i := range runs {
		var err error
		runs[i], err = sim.Run(c.Nudged(i))
		testkit.Check(t, err)
	}
	o := runs[0]
	o.Goodput = medianOf(runs, func(o paths.Outcome) link.Rate { return o.Goodput })
	o.Neighbour = medianOf(runs, func(o paths.Outcome) link.Rate { return o.Neighbour })
	o.Finished = medianOf(runs, func(o paths.Outcome) time.Duration { return o.Finished })
	o.Dropped = medianOf(runs, func(o paths.Outcome) float64 { return o.Dropped })
	o.Used = medianOf(runs, func(o paths.Outcome) float64 { return o.Used })
	o.Queue.P50 = medianOf(runs, func(o paths.Outcome) time.Duration { return o.Queue.P50 })
	o.Death = cmp.Or(runs[0].Death, runs[1].Death, runs[2].Death)
	return o
}

func medianOf[T cmp.Ordered](runs [3]paths.Outcome, figure func(paths.Outcome) T) T {
	figures := []T{figure(runs[0]), figure(runs[1]), figure(runs[2])}
	slices.Sort(figures)
	return figures[1]
}

// watch shows the flow's statistics ten times a second.
func (c Case) watch(t *testing.T, length time.Duration, show func(time.Duration, cc.Stats)) {
	t.Helper()
	testkit.SkipIfShort(t)
	_, err := sim.Watch(c.expand(0, length), 100*ms, show)
	testkit.Check(t, err)
}

// want fails the test unless a claim holds, and then shows the figures.
func want(t *testing.T, holds bool, claim string, figures ...fmt.Stringer) {
	t.Helper()
	if holds {
		return
	}
	for _, f := range figures {
		claim += "\n" + f.String()
	}
	t.Error("want " + claim)
}
