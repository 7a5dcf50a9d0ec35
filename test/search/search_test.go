package search

import (
	"encoding/json"
	"flag"
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/ecnquic/ecnquic/cc"
	"github.com/ecnquic/ecnquic/internal/testkit"
)

var (
	seed        = flag.Uint64("seed", 1, "of the draw")
	count       = flag.Int("trials", 0, "the most paths to draw; 0 for no limit")
	searchFor   = flag.Duration("search", 0, "how long to search")
	single      = flag.String("case", "", "run this case, given as JSON")
	controllers = flag.String("controllers", "", "to try on every path; by default bbr, and each of the others in turn")
	noShrinking = flag.Bool("no-shrink", false, "print failures as they were drawn")
)

// Budgets are in packets a run. The largest allows 300 Mbit/s.
const quickBudget, fullBudget = 60e3, 1.2e6

// candidates returns the controllers to try on one path.
func candidates(number int) (names []controller) {
	for name := range strings.FieldsFuncSeq(*controllers, func(r rune) bool { return r == ',' }) {
		names = append(names, controller(name))
	}
	if names != nil {
		return names
	}
	others := []controller{"reno", "cubic", prague, ledbat}
	return []controller{bbr, others[number%len(others)]}
}

// explore tries one drawn path. It fails the test for each fault, and counts the stated weaknesses that it meets.
func explore(t *testing.T, seed uint64, number int, budget float64, stated map[string]int) {
	j := newJudge(t)
	for _, name := range candidates(number) {
		c := draw(seed, number, budget).under(name)
		if c.Traffic == call && name == ledbat {
			continue // it is meant to yield to calls
		}
		for _, v := range j.violations(c) {
			if weakness := c.statedWeakness(v); weakness != "" {
				stated[weakness]++
				continue
			}
			small := c
			if !*noShrinking {
				small, v = j.shrink(c, v.property)
			}
			t.Errorf("not %q: %s\n%v\n%s", v.property, v.figures, small, small.command())
		}
	}
}

// TestSearch is scripts/compare -search.
func TestSearch(t *testing.T) {
	if *searchFor == 0 {
		t.Skip("scripts/compare runs it")
	}
	stated, paths := map[string]int{}, 0
	for start := time.Now(); time.Since(start) < *searchFor && (*count == 0 || paths < *count); paths++ {
		explore(t, *seed, paths, fullBudget, stated)
	}
	fmt.Printf("%d paths of seed %d\n", paths, *seed)
	for _, weakness := range slices.Sorted(maps.Keys(stated)) {
		fmt.Printf("%6d times a stated weakness: %s\n", stated[weakness], weakness)
	}
}

// TestCase is scripts/compare -case.
func TestCase(t *testing.T) {
	if *single == "" {
		t.Skip("scripts/compare runs it")
	}
	var c Case
	decoder := json.NewDecoder(strings.NewReader(*single))
	decoder.DisallowUnknownFields()
	testkit.Check(t, decoder.Decode(&c))
	if _, err := cc.ByName(string(c.Controller)); err != nil || c.Rate <= 0 {
		t.Fatalf("a case needs a Rate above 0, and a Controller: %v", err)
	}
	j := newJudge(t)
	fmt.Printf("%s: %v\nstock: %v\n", c.Controller, j.outcome(c), j.outcome(c.control()))
	for _, v := range j.violations(c) {
		t.Errorf("not %q: %s %s", v.property, v.figures, c.statedWeakness(v))
	}
}

func TestDrawnPathsBreakNoProperty(t *testing.T) {
	testkit.SkipIfShort(t)
	for number := range testkit.Count(12, 100, 400) {
		explore(t, 9743, number, quickBudget, map[string]int{})
	}
}

func TestARunRepeatsExactly(t *testing.T) {
	testkit.SkipIfShort(t)
	for number := range 6 {
		c := draw(8311, number, quickBudget/2).under(candidates(number)[number%2])
		if first, second := c.run(t), c.run(t); first.String() != second.String() {
			t.Errorf("%v gave %v, and then %v", c, first, second)
		}
	}
}
