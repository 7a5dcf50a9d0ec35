package comparison

import (
	"bytes"
	"flag"
	"fmt"
	"maps"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/ecnquic/ecnquic/internal/testkit"
)

var (
	seed        = flag.Uint64("seed", 1, "of the draw")
	count       = flag.Int("trials", 0, "how many to draw")
	only        = flag.Int("trial", -1, "run this one alone")
	drawn       = flag.String("draw", string(anything), "all, transfers, rough or pages")
	controllers = flag.String("controllers", "", "to compare with stock")
	picture     = flag.String("svg", "", "draw the result in this file")
)

func chosenControllers(byDefault ...string) []string {
	if *controllers == "" {
		return byDefault
	}
	return strings.Split(*controllers, ",")
}

// compare runs the trials under each controller and under stock.
func compare(t *testing.T, trials []*trial, names []string) (all scores) {
	for _, c := range trials {
		baseline := c.run(t, stock)
		for _, name := range names {
			ours := c.run(t, name)
			all = append(all, score{c, name, ratio(ours.goodput / baseline.goodput), ratio(ours.delay) / ratio(baseline.delay)})
		}
	}
	return all
}

func drawMany(seed uint64, count int, f family) (trials []*trial) {
	for number := range count {
		trials = append(trials, drawTrial(seed, number, f))
	}
	return trials
}

// TestReport is scripts/compare.
func TestReport(t *testing.T) {
	if *count == 0 {
		t.Skip("scripts/compare runs it")
	}
	f, names := family(*drawn), chosenControllers("reno", "cubic", "prague", "bbr", stockPrague)
	if known := []family{anything, transfers, rough, pages}; !slices.Contains(known, f) {
		t.Fatalf("-draw takes one of %v, not %q", known, f)
	}
	trials := drawMany(*seed, *count, f)
	if *only >= 0 {
		trials = []*trial{drawTrial(*seed, *only, f)}
	}
	all := compare(t, trials, names)
	testkit.Check(t, all.writeTable(os.Stdout, names))
	fmt.Println()
	all.writeWorst(os.Stdout, names, repeatCommand(*seed, f))
	if *picture != "" {
		var svg bytes.Buffer
		testkit.Check(t, all.writePicture(&svg, names))
		testkit.Check(t, os.WriteFile(*picture, svg.Bytes(), 0o600))
	}
}

func repeatCommand(seed uint64, f family) string {
	return fmt.Sprintf("scripts/compare %d 1 -draw %s", seed, f)
}

type bounds struct{ tail, worst ratio }

// hold fails unless each controller's goodput is within its bounds, and its median delay at most so much.
func hold(t *testing.T, f family, count int, goodputs map[string]bounds, maxDelay ratio) {
	testkit.SkipIfShort(t)
	names := slices.Sorted(maps.Keys(goodputs))
	const seed = 3168
	all := compare(t, drawMany(seed, count, f), names)
	for _, name := range names {
		goodput, delay := all.of(name).spreads()
		t.Logf("%s: goodput %.2f, delay %.2f", name, goodput, delay)
		if want := goodputs[name]; goodput.median < 0.88 || goodput.tail < want.tail || goodput.worst < want.worst || delay.median > maxDelay {
			t.Errorf("%s: want a goodput of %.2f, and a median delay of %v at most", name, want, maxDelay)
			all.writeWorst(t.Output(), []string{name}, repeatCommand(seed, f))
		}
	}
}

func TestATransferTakesLittleLongerThanUnderStock(t *testing.T) {
	usual := bounds{1 / 1.2, 1 / 1.5}
	hold(t, transfers, 42, map[string]bounds{"reno": {1 / 1.35, 1 / 1.65}, "cubic": usual, "prague": usual, "bbr": usual}, 0.95)
}

func TestAPageTakesLittleLongerThanUnderStock(t *testing.T) {
	usual := bounds{0.8, 0.7}
	hold(t, pages, 24, map[string]bounds{"reno": usual, "cubic": usual, "prague": usual, "bbr": usual}, 1.05)
}

// Under random loss or beside a download, it is luck whose slow start meets the first loss.
// One trial here has given prague anything from 0.2 to over 0.5, so these bounds are wide.
func TestNoControllerCollapsesWhereStockWorks(t *testing.T) {
	testkit.SkipUnlessLong(t)
	halving := bounds{0.25, 0.12}
	hold(t, anything, 24, map[string]bounds{"reno": halving, "cubic": {0.4, 0.2}, "prague": halving, "bbr": {0.7, 0.45}}, 1.05)
}
