package render

import (
	"fmt"
	"strings"
	"unicode/utf8"

	"github.com/ecnquic/ecnquic/cmd/ecnperf/internal/result"
)

// A table is rows of equal length, the titles first.
type table [][]string

// write aligns the first column left, and the others right.
func (t table) write(p *result.Printer) {
	widths := make([]int, len(t[0]))
	for _, row := range t {
		for i, cell := range row {
			widths[i] = max(widths[i], utf8.RuneCountInString(cell))
		}
	}
	for _, row := range t {
		line := ""
		for i, cell := range row {
			if i == 0 {
				line = fmt.Sprintf("%-*s", widths[i], cell)
			} else {
				line += fmt.Sprintf("  %*s", widths[i], cell)
			}
		}
		p.Printf("%s\n", strings.TrimRight(line, " "))
	}
}
