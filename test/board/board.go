// Package board is the scoreboard by which a controller is judged: many drawn paths in each family of package paths,
// each beside stock quic-go on the same path. One run is chaotic, so a figure counts only beyond its noise floor,
// which is how far the same code moves when the paths are nudged. scripts/compare prints it.
package board

import (
	"cmp"
	"runtime"
	"runtime/debug"
	"testing"

	"golang.org/x/sync/errgroup"

	"github.com/ecnquic/ecnquic/test/live"
	"github.com/ecnquic/ecnquic/test/paths"
	"github.com/ecnquic/ecnquic/test/sim"
	"github.com/ecnquic/ecnquic/test/testkit"
	"github.com/ecnquic/ecnquic/testbed/link"
)

// A Plan says what to run.
type Plan struct {
	Seed        uint64
	Count       int // of paths in each family
	Families    []paths.Family
	Controllers []paths.Controller
	Nudged      bool // also run each path nudged, for the noise floor
	Real        bool // use real quic-go for all, and not only for calls
}

// A Score is what one run counts for.
type Score struct {
	Goodput   float64 // Mbit/s
	Delay     float64 // ms
	Dropped   float64 // percent
	Neighbour float64 // Mbit/s; 0 without one
	Stalled   bool
	Died      bool
}

func scoreOf(c *paths.Case, o paths.Outcome) Score {
	// A flow that gets nothing must count as a large loss, and not as an infinite one.
	const leastRate = link.Mbps / 1000
	s := Score{
		Goodput: float64(max(o.Goodput, leastRate) / link.Mbps), Delay: 1000 * cmp.Or(o.Delay, c.Length).Seconds(),
		Dropped: 100 * o.Dropped, Stalled: o.Stall > paths.LongStall && o.Death == "", Died: o.Death != "",
	}
	if len(c.Neighbours) > 0 {
		s.Neighbour = float64(max(o.Neighbour, leastRate) / link.Mbps)
	}
	return s
}

// A row is one controller in one family.
type row struct {
	family     string
	controller paths.Controller
}

// A pair is the scores of a path, and of the same path nudged.
type pair [2]Score

// A Board has each row's scores, by the number of the path.
type Board struct {
	Plan
	rows map[row][]pair
}

// Run runs a plan. The test must not be parallel.
func Run(t *testing.T, plan Plan) *Board {
	t.Helper()
	b := &Board{Plan: plan, rows: map[row][]pair{}}
	var onQUICGo []func()
	var simulations errgroup.Group
	simulations.SetLimit(runtime.GOMAXPROCS(0))
	const rareCollections = 1000 // the heap is small, so the collector would take a third of the time
	usualCollections := debug.SetGCPercent(rareCollections)
	for score, c := range b.cases {
		if plan.Real || c.Traffic == paths.Call {
			onQUICGo = append(onQUICGo, func() { *score = scoreOf(&c, live.Run(t, c)) })
			continue
		}
		simulations.Go(func() error {
			o, err := sim.Run(c)
			*score = scoreOf(&c, o)
			return err
		})
	}
	testkit.Check(t, simulations.Wait())
	debug.SetGCPercent(usualCollections)
	for _, run := range onQUICGo {
		run()
	}
	return b
}

// cases yields each run of the plan, with the place for its score.
func (b *Board) cases(yield func(*Score, paths.Case) bool) {
	for _, family := range b.Families {
		for _, controller := range b.Controllers {
			scores := make([]pair, b.Count)
			b.rows[row{family.Name, controller}] = scores
			for number := range scores {
				c := family.Draw(b.Seed, number).Under(controller)
				if !yield(&scores[number][0], c) || b.Nudged && !yield(&scores[number][1], c.Nudged(1)) {
					return
				}
			}
		}
	}
}
