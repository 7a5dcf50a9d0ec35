package board

import (
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/ecnquic/ecnquic/test/paths"
	"github.com/ecnquic/ecnquic/test/testkit"
)

func TestNoFigureIsWorseThanTheBaselines(t *testing.T) {
	testkit.SkipIfShort(t)
	baseline, err := Load("baseline.tsv")
	testkit.Check(t, err)
	controllers := []paths.Controller{"reno", "cubic", "prague", "bbr", "ledbat"}
	plan := Plan{Seed: baseline.Seed, Count: testkit.Count(2, 12, 30), Families: paths.Families(), Controllers: controllers}
	moves, err := Run(t, plan).MovesFrom(baseline)
	testkit.Check(t, err)
	if slices.ContainsFunc(moves, func(m Move) bool { return m.Worse }) {
		testkit.Check(t, WriteMoves(t.Output(), moves))
		t.Error("if that is a price worth paying, save a new baseline: scripts/compare -save test/board/baseline.tsv")
	}
}

// madeUp returns a board of 25 paths on which nudging moves the goodput by 10%. Its noise floor is then 3 * 9.5% / 5.
func madeUp(goodput float64, stalls int) *Board {
	scores := make([]pair, 25)
	for i := range scores {
		scores[i] = pair{{Goodput: goodput, Delay: 40, Stalled: i < stalls}, {Goodput: 1.1 * goodput, Delay: 40}}
	}
	plan := Plan{Count: len(scores), Families: paths.Families()[:1], Controllers: []paths.Controller{"bbr"}}
	return &Board{Plan: plan, rows: map[row][]pair{{"short", "bbr"}: scores}}
}

func TestOnlyWhatMovesBeyondTheFloorIsShown(t *testing.T) {
	file := filepath.Join(t.TempDir(), "baseline.tsv")
	testkit.Check(t, madeUp(10, 1).Save(file))
	baseline, err := Load(file)
	testkit.Check(t, err)
	for want, b := range map[string]*Board{
		"Nothing has moved":                    madeUp(9.5, 1),
		"WORSE short bbr goodput 0.93":         madeUp(9.3, 0),
		"better short bbr goodput 1.07":        madeUp(10.7, 0),
		"WORSE short bbr stalled or dead 2, f": madeUp(10, 2),
	} {
		moves, err := b.MovesFrom(baseline)
		testkit.Check(t, err)
		var out strings.Builder
		testkit.Check(t, WriteMoves(&out, moves))
		if got := strings.Join(strings.Fields(out.String()), " "); !strings.Contains(got, want) || len(moves) > 1 {
			t.Errorf("want %q in: %s", want, got)
		}
	}
}

func TestTheTableCountsAStallAndSaysHowToRepeatIt(t *testing.T) {
	b := madeUp(5, 1)
	b.rows[row{"short", paths.Stock}] = madeUp(10, 0).rows[row{"short", "bbr"}]
	var out strings.Builder
	testkit.Check(t, b.WriteTable(&out))
	got := strings.Join(strings.Fields(out.String()), " ")
	for _, want := range []string{"short bbr 0.50 (0.50, 0.50)", "6% 1% 0.1 1 (0) 0 (0)", "stall: scripts/compare 0 -families short -path 0 -controllers bbr"} {
		if !strings.Contains(got, want) {
			t.Errorf("want %q in: %s", want, got)
		}
	}
}
