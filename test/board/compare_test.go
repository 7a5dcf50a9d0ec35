package board_test

// scripts/compare is a test, since only a test can run in virtual time.

import (
	"flag"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/ecnquic/ecnquic/cc"
	"github.com/ecnquic/ecnquic/test/board"
	"github.com/ecnquic/ecnquic/test/live"
	"github.com/ecnquic/ecnquic/test/paths"
	"github.com/ecnquic/ecnquic/test/sim"
	"github.com/ecnquic/ecnquic/test/testkit"
)

// scripts/compare explains them.
var (
	seed         = flag.Uint64("seed", 1, "")
	count        = flag.Int("paths", 0, "")
	familyList   = flag.String("families", "", "")
	controllers  = flag.String("controllers", "reno,cubic,prague,bbr,ledbat", "")
	onQUICGo     = flag.Bool("real", false, "")
	onePath      = flag.Int("path", -1, "")
	every        = flag.Duration("every", 0, "")
	baselineFile = flag.String("baseline", "", "")
	onlyMoves    = flag.Bool("moved", false, "")
	saveTo       = flag.String("save", "", "")
	publishIn    = flag.String("publish", "", "")
	quicGo       = flag.String("quic-go", "", "") // a test binary does not know its modules' versions
	traces       = flag.String("traces", "", "")
)

func TestCompare(t *testing.T) {
	if *count == 0 {
		t.Skip("scripts/compare runs it")
	}
	plan := board.Plan{Seed: *seed, Count: *count, Families: chosenFamilies(t), Controllers: chosenControllers(t), Real: *onQUICGo}
	switch {
	case *traces != "":
		playRecordings(t, plan)
	case *onePath >= 0:
		showOnePath(t, plan)
	case *saveTo != "":
		plan.Nudged = true
		testkit.Check(t, board.Run(t, plan).Save(*saveTo))
	case *publishIn != "" && !plan.Real:
		t.Fatal("-publish needs -real: published figures come from real quic-go")
	case *publishIn != "":
		plan.Controllers = append(plan.Controllers, paths.Stock)
		testkit.Check(t, board.Run(t, plan).Publish(*publishIn, *quicGo))
	default:
		showBoard(t, plan)
	}
}

func chosenFamilies(t *testing.T) (chosen []paths.Family) {
	all := paths.Families()
	if *familyList == "" {
		return all
	}
	var names []string
	for _, f := range all {
		names = append(names, f.Name)
	}
	for name := range strings.SplitSeq(*familyList, ",") {
		index := slices.Index(names, name)
		if index < 0 {
			t.Fatalf("unknown family %q: choose from %s", name, strings.Join(names, ", "))
		}
		chosen = append(chosen, all[index])
	}
	return chosen
}

// chosenControllers leaves out stock, which is the control of all.
func chosenControllers(t *testing.T) (chosen []paths.Controller) {
	for name := range strings.SplitSeq(*controllers, ",") {
		switch c := paths.Controller(name); {
		case c == paths.Stock || slices.Contains(chosen, c):
			continue
		case c == paths.StockPrague && !*onQUICGo:
			t.Fatalf("%s needs -real", c)
		case c != paths.StockPrague:
			_, err := cc.ByName(name)
			testkit.Check(t, err)
		}
		chosen = append(chosen, paths.Controller(name))
	}
	return chosen
}

func showBoard(t *testing.T, plan board.Plan) {
	var baseline *board.Board
	if *baselineFile != "" {
		var err error
		baseline, err = board.Load(*baselineFile)
		testkit.Check(t, err)
	} else if *onlyMoves {
		t.Fatal("-moved needs a baseline: use seed 1, -baseline FILE or -against COMMIT")
	}
	if !*onlyMoves {
		plan.Nudged = true
		plan.Controllers = append(plan.Controllers, paths.Stock)
	}
	b := board.Run(t, plan)
	if !*onlyMoves {
		testkit.Check(t, b.WriteTable(os.Stdout))
		fmt.Println()
	}
	if baseline != nil {
		moves, err := b.MovesFrom(baseline)
		testkit.Check(t, err)
		testkit.Check(t, board.WriteMoves(os.Stdout, moves))
	}
}

func run(t *testing.T, c paths.Case) paths.Outcome {
	if *onQUICGo || c.Traffic == paths.Call {
		return live.Run(t, c)
	}
	if *every == 0 {
		o, err := sim.Run(c)
		testkit.Check(t, err)
		return o
	}
	o, err := sim.Watch(c, *every, func(at time.Duration, s cc.Stats) {
		fmt.Printf("%8.3f s  window %5d  flight %5d  pace %7.2f Mbit/s  RTT %6.1f ms  lost %5d  marks %5d  %s %+v\n", at.Seconds(),
			s.Window/s.DatagramSize, s.InFlight/s.DatagramSize, s.PacingRate/1e6, 1000*s.RTT.Latest.Seconds(), s.Lost, s.CEMarks, s.Phase, s.Model)
	})
	testkit.Check(t, err)
	return o
}

func showOnePath(t *testing.T, plan board.Plan) {
	for _, family := range plan.Families {
		c := family.Draw(plan.Seed, *onePath)
		fmt.Printf("%s: %v\n", family.Name, c)
		for _, controller := range append(plan.Controllers, paths.Stock) {
			fmt.Printf("  %s: %v\n", controller, run(t, c.Under(controller)))
		}
	}
}
