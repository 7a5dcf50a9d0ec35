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

// hold fails unless each controller's goodput is at least its spread, and its median delay at most so much.
func hold(t *testing.T, f family, count int, goodputs map[string]spread, maxDelay ratio) {
	testkit.SkipIfShort(t)
	names := slices.Sorted(maps.Keys(goodputs))
	const seed = 3168
	all := compare(t, drawMany(seed, count, f), names)
	for _, name := range names {
		goodput, delay := all.of(name).spreads()
		t.Logf("%s: goodput %.2f, delay %.2f", name, goodput, delay)
		if want := goodputs[name]; goodput.median < want.median || goodput.tail < want.tail || goodput.worst < want.worst || delay.median > maxDelay {
			t.Errorf("%s: want a goodput of %.2f, and a median delay of %v at most", name, want, maxDelay)
			all.writeWorst(t.Output(), []string{name}, repeatCommand(seed, f))
		}
	}
}

func TestATransferTakesLittleLongerThanUnderStock(t *testing.T) {
	want := map[string]spread{"reno": {0.96, 0.85, 0.68}, "cubic": {0.97, 0.9, 0.8}, "prague": {0.94, 0.86, 0.75}, "bbr": {0.97, 0.83, 0.8}}
	hold(t, transfers, testkit.Count(24, 42, 42), want, 0.85)
}

func TestAPageTakesLittleLongerThanUnderStock(t *testing.T) {
	want := map[string]spread{"reno": {0.97, 0.88, 0.85}, "cubic": {0.97, 0.92, 0.88}, "prague": {0.95, 0.86, 0.84}, "bbr": {0.98, 0.93, 0.9}}
	hold(t, pages, 24, want, 1.02)
}

// Under random loss or beside a download, a window that halves gets far less than stock's, which keeps 0.7.
func TestNoControllerCollapsesWhereStockWorks(t *testing.T) {
	testkit.SkipUnlessLong(t)
	want := map[string]spread{"reno": {0.92, 0.47, 0.34}, "cubic": {0.95, 0.66, 0.52}, "prague": {0.87, 0.32, 0.3}, "bbr": {0.97, 0.72, 0.62}}
	hold(t, anything, 24, want, 1.05)
}
