package board

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/ecnquic/ecnquic/test/paths"
)

const (
	chartFile          = "comparison.svg"
	beginMark, endMark = "<!-- scripts/compare -publish writes from here -->\n", "<!-- to here -->\n"
	mostRows           = 12
)

// Publish rewrites the marked part of a page, and the chart beside it.
func (b *Board) Publish(page, quicGo string) error {
	text, err := os.ReadFile(page)
	if err != nil {
		return err
	}
	before, rest, hasBegin := bytes.Cut(text, []byte(beginMark))
	_, after, hasEnd := bytes.Cut(rest, []byte(endMark))
	if !hasBegin || !hasEnd {
		return fmt.Errorf("%s lacks the lines %q and %q", page, beginMark, endMark)
	}
	var chart bytes.Buffer
	if err := b.writeChart(&chart); err != nil {
		return err
	}
	text = slices.Concat(before, []byte(beginMark+b.markdown(quicGo)+endMark), after)
	return errors.Join(os.WriteFile(page, text, 0o600), os.WriteFile(filepath.Join(filepath.Dir(page), chartFile), chart.Bytes(), 0o600)) //nolint:gosec // the caller names the page
}

func (b *Board) markdown(quicGo string) string {
	var out strings.Builder
	fmt.Fprintf(&out, "These are of `scripts/compare %d %d -real`, on quic-go %s.\n\n", b.Seed, b.Count, quicGo)
	fmt.Fprintf(&out, "![Goodput and delay of each controller as multiples of stock's, in each family of paths](%s)\n\n", chartFile)
	fmt.Fprintf(&out, "%s\n\n### Where it loses\n\n", b.failureCounts())
	out.WriteString("A figure is listed if it is worse than stock's by a tenth, or by a point of drops, and its interval excludes stock's.\n\n")
	ours := slices.DeleteFunc(slices.Clone(b.Controllers), func(c paths.Controller) bool { return c == paths.Stock })
	out.WriteString("| Family |")
	for _, controller := range ours {
		fmt.Fprintf(&out, " `%s` |", controller)
	}
	fmt.Fprintf(&out, "\n|%s\n", strings.Repeat("---|", len(ours)+1))
	lines := b.losingLines(ours)
	for _, line := range lines[:min(len(lines), mostRows)] {
		out.WriteString(line.text + "\n")
	}
	if len(lines) > mostRows {
		fmt.Fprintf(&out, "\nThe chart has the %d families with the smallest losses too.\n", len(lines)-mostRows)
	}
	return out.String()
}

func (b *Board) failureCounts() string {
	var parts []string
	for _, controller := range b.Controllers {
		var all []pair
		for _, family := range b.Families {
			all = append(all, b.rows[row{family.Name, controller}]...)
		}
		stalls, deaths := countFailures(all)
		parts = append(parts, fmt.Sprintf("`%s` %d and %d", controller, stalls, deaths))
	}
	return fmt.Sprintf("Stalls of over 5 s, and dead connections, in %d runs each: %s.", b.Count*len(b.Families), strings.Join(parts, ", "))
}

type losingLine struct {
	text  string
	worst float64
}

// losingLines has a line for each family in which any controller loses, the worst first.
func (b *Board) losingLines(controllers []paths.Controller) (lines []losingLine) {
	for _, family := range b.Families {
		line := losingLine{text: "| " + family.Title + " |"}
		for _, controller := range controllers {
			words, worst := b.losses(row{family.Name, controller})
			line.text += " " + strings.Join(words, ", ") + " |"
			line.worst = max(line.worst, worst)
		}
		if line.worst > 0 {
			lines = append(lines, line)
		}
	}
	slices.SortStableFunc(lines, func(x, y losingLine) int { return cmp.Compare(y.worst, x.worst) })
	return lines
}

// losses also returns the largest, as a multiple of the least that is listed.
func (b *Board) losses(r row) (words []string, worst float64) {
	for _, f := range figuresOf(b.rows[r]) {
		listed := 1.0
		if f.isRatio {
			listed = math.Log(1.1)
		}
		e := estimateOf(b.versusStock(r, f), mean)
		if loss := -f.gain(e.value); loss > listed && f.gain(e.low) < 0 && f.gain(e.high) < 0 {
			words = append(words, f.name+" "+f.format(e.value))
			worst = max(worst, loss/listed)
		}
	}
	return words, worst
}
