package board

import (
	"fmt"
	"io"
	"strings"
	"text/tabwriter"

	"github.com/ecnquic/ecnquic/test/paths"
)

const legend = `Each figure is over stock's on the same paths, with its 95% interval. Goodput, delay and what the slowest neighbour keeps
are geometric means of ratios, and drops are in percentage points. A short transfer's time is the inverse of its goodput.
The noise floors are those of the four means. A stall is over 5 s without data on a working link.
`

// versusStock returns a row's differences from stock's.
func (b *Board) versusStock(r row, f figure) []float64 {
	return f.differences(b.rows[r], b.rows[row{r.family, paths.Stock}])
}

// ours returns the rows of every controller but stock, in order.
func (b *Board) ours() (rows []row) {
	for _, family := range b.Families {
		for _, controller := range b.Controllers {
			if controller != paths.Stock {
				rows = append(rows, row{family.Name, controller})
			}
		}
	}
	return rows
}

func countFailures(scores []pair) (stalls, deaths int) {
	for _, p := range scores {
		if p[0].Stalled {
			stalls++
		}
		if p[0].Died {
			deaths++
		}
	}
	return stalls, deaths
}

// WriteTable writes the scoreboard. The plan must have had stock, and nudged paths.
func (b *Board) WriteTable(w io.Writer) error {
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	_, _ = fmt.Fprintf(table, "Seed %d, %d paths in each family.\n%s\n", b.Seed, b.Count, legend)
	_, _ = fmt.Fprintln(table, "Family\tController\tGoodput\tIts 10th percentile\tDelay\tDrops\tNeighbour\tNoise floors\tStalls (stock)\tDead (stock)")
	for _, r := range b.ours() {
		cells := map[string]string{}
		var floors []string
		for _, f := range figuresOf(b.rows[r]) {
			cells[f.name] = f.formatEstimate(estimateOf(b.versusStock(r, f), mean))
			floors = append(floors, f.formatFloor(f.floor(b.rows[r], b.Count)))
		}
		tail := goodput.formatEstimate(estimateOf(b.versusStock(r, goodput), tenthPercentile))
		stalls, deaths := countFailures(b.rows[r])
		stockStalls, stockDeaths := countFailures(b.rows[row{r.family, paths.Stock}])
		_, _ = fmt.Fprintf(table, "%s\t%s\t%s\t%s\t%s\t%s\t%s\t%s\t%d (%d)\t%d (%d)\n", r.family, r.controller,
			cells[goodput.name], tail, cells[delay.name], cells[drops.name], cells[neighbour.name], strings.Join(floors, " "),
			stalls, stockStalls, deaths, stockDeaths)
	}
	b.writeFailures(table)
	return table.Flush()
}

func (b *Board) writeFailures(w io.Writer) {
	for _, r := range b.ours() {
		for number, p := range b.rows[r] {
			switch {
			case p[0].Died:
				_, _ = fmt.Fprintln(w, "dead: ", b.command(r, number))
			case p[0].Stalled:
				_, _ = fmt.Fprintln(w, "stall:", b.command(r, number))
			}
		}
	}
}

// command repeats one run.
func (b *Board) command(r row, number int) string {
	command := fmt.Sprintf("scripts/compare %d -families %s -path %d -controllers %s", b.Seed, r.family, number, r.controller)
	if b.Real {
		return command + " -real"
	}
	return command
}
