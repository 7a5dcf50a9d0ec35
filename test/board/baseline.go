package board

// A baseline is a saved board, as tab-separated lines. The first has the seed and the engine, and each other one
// a family, a controller, and the scores of a path and of that path nudged.

import (
	"bufio"
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"text/tabwriter"
)

const (
	headerFormat = "seed\t%d\treal\t%t\n"
	scoreFormat  = "\t%.4g\t%.4g\t%.3g\t%.4g\t%t\t%t"
)

// Save writes the board as a baseline. The plan must have had nudged paths.
func (b *Board) Save(path string) error {
	text := fmt.Appendf(nil, headerFormat, b.Seed, b.Real)
	for _, r := range b.ours() {
		for _, p := range b.rows[r] {
			text = fmt.Appendf(text, "%s\t%s", r.family, r.controller)
			for _, s := range p {
				text = fmt.Appendf(text, scoreFormat, s.Goodput, s.Delay, s.Dropped, s.Neighbour, s.Stalled, s.Died)
			}
			text = append(text, '\n')
		}
	}
	return os.WriteFile(path, text, 0o600)
}

// Load reads a baseline.
func Load(path string) (*Board, error) {
	text, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	b := &Board{rows: map[row][]pair{}}
	lines := bufio.NewScanner(bytes.NewReader(text))
	lines.Scan()
	if _, err := fmt.Sscanf(lines.Text(), headerFormat, &b.Seed, &b.Real); err != nil {
		return nil, fmt.Errorf("%s is no baseline: save one with -save", path)
	}
	for number := 2; lines.Scan(); number++ {
		var r row
		var p pair
		fields := []any{&r.family, &r.controller}
		for i := range p {
			fields = append(fields, &p[i].Goodput, &p[i].Delay, &p[i].Dropped, &p[i].Neighbour, &p[i].Stalled, &p[i].Died)
		}
		if _, err := fmt.Sscan(lines.Text(), fields...); err != nil {
			return nil, fmt.Errorf("%s, line %d: %w", path, number, err)
		}
		b.rows[r] = append(b.rows[r], p)
	}
	return b, lines.Err()
}

// A Move is a figure that differs from the baseline's by more than the noise floor.
type Move struct {
	Worse bool
	text  string
}

// MovesFrom compares the board with a baseline, path by path.
func (b *Board) MovesFrom(baseline *Board) (moves []Move, err error) {
	if b.Seed != baseline.Seed || b.Real != baseline.Real {
		return nil, fmt.Errorf("the baseline is of seed %d with -real=%t: use those, or -against a commit", baseline.Seed, baseline.Real)
	}
	shared := slices.DeleteFunc(b.ours(), func(r row) bool { return baseline.rows[r] == nil })
	if len(shared) == 0 {
		return nil, errors.New("the baseline has none of these controllers in these families")
	}
	for _, r := range shared {
		for _, f := range figuresOf(b.rows[r]) {
			moves = b.appendMove(moves, r, f, baseline.rows[r])
		}
		moves = b.appendFailures(moves, r, baseline.rows[r])
	}
	return moves, nil
}

func (b *Board) appendMove(moves []Move, r row, f figure, before []pair) []Move {
	differences := f.differences(b.rows[r], before)
	moved, floor := mean(differences), f.floor(before, len(differences))
	if max(moved, -moved) <= floor {
		return moves
	}
	furthest := slices.MaxFunc(differences, func(x, y float64) int { return cmp.Compare(x*moved, y*moved) })
	text := fmt.Sprintf("%s\t%s\t%s\t%s\t%s\t%s: %s", r.family, r.controller, f.name, f.formatEstimate(estimateOf(differences, mean)),
		f.formatFloor(floor), f.format(furthest), b.command(r, slices.Index(differences, furthest)))
	return append(moves, Move{f.gain(moved) < 0, text})
}

// appendFailures allows a path to fail if it did so in either of the baseline's runs, and otherwise goes by the count.
func (b *Board) appendFailures(moves []Move, r row, before []pair) []Move {
	now := b.rows[r][:min(len(b.rows[r]), len(before))]
	var failedNow, failedBefore int
	example := ""
	for number, p := range now {
		failed := p[0].Stalled || p[0].Died
		failedThen := slices.ContainsFunc(before[number][:], func(s Score) bool { return s.Stalled || s.Died })
		if failed {
			failedNow++
		}
		if failedThen {
			failedBefore++
		} else if failed {
			example = b.command(r, number)
		}
	}
	if failedNow <= failedBefore {
		return moves
	}
	return append(moves, Move{true, fmt.Sprintf("%s\t%s\tstalled or dead\t%d, from %d\t\t%s", r.family, r.controller, failedNow, failedBefore, example)})
}

// WriteMoves writes them as a table.
func WriteMoves(w io.Writer, moves []Move) error {
	if len(moves) == 0 {
		_, err := fmt.Fprintln(w, "Nothing has moved from the baseline by more than its noise floor.")
		return err
	}
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	_, _ = fmt.Fprintln(table, "\tFamily\tController\tFigure\tOver the baseline's\tFloor\tThe path that moved most")
	for _, m := range moves {
		verdict := "better"
		if m.Worse {
			verdict = "WORSE"
		}
		_, _ = fmt.Fprintf(table, "%s\t%s\n", verdict, m.text)
	}
	return table.Flush()
}
