package link

// A log of rates has two columns, seconds and Mbit/s. Each rate holds until the next row's time.

import (
	"encoding/csv"
	"errors"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
)

const (
	// No link that is worth emulating is faster, so a larger number is of bits or kilobits.
	mostLoggedMbps = 10_000
	// No log samples so seldom, so a larger step is of milliseconds.
	longestUsualStep = 100 * time.Second
	// As many as the largest file in Mahimahi's format can have: about an hour at 100 Mbit/s.
	maxChances = MaxTraceSize / 2
)

// otherUnit matches a column's name that gives a unit other than seconds or Mbit/s.
var otherUnit = regexp.MustCompile(`(?:^|[^A-Za-z])((?i:[kg]i?b(?:its?)?(?:/s|ps)?|bps|bits?/s|[kmg]?bytes?|ms|msec|millis\w*|us|min(?:utes?)?)|MB(?:/s|ps)?|B/s)(?:$|[^A-Za-z])`)

// cells splits a row at the first of the usual separators that gives it a number and something more.
// Commas are tried after semicolons and tabs, since they may be decimal ones.
func cells(line string) []string {
	for _, separator := range ";\t, " {
		reader := csv.NewReader(strings.NewReader(line))
		reader.Comma, reader.LazyQuotes = separator, true
		found, _ := reader.Read() // a row that is not valid has no cells
		for i := range found {
			found[i] = strings.Trim(found[i], `" `+"\t")
		}
		found = slices.DeleteFunc(found, func(cell string) bool { return cell == "" })
		hasSpaceInside := slices.ContainsFunc(found, func(cell string) bool { return separator == ',' && len(found) > 2 && strings.Contains(cell, " ") })
		if len(found) > 1 && isNumber(found[0]) && !hasSpaceInside {
			return found
		}
	}
	return []string{strings.Trim(line, `",; `+"\t")}
}

func parseNumber(cell string) (float64, error) {
	number, err := strconv.ParseFloat(strings.Replace(cell, ",", ".", 1), 64)
	if err != nil || math.IsNaN(number) || math.IsInf(number, 0) {
		return 0, fmt.Errorf("%.40q is not a number", cell)
	}
	return number, nil
}

func isNumber(cell string) bool {
	_, err := parseNumber(cell)
	return err == nil
}

type rateRow struct {
	at   time.Duration // since the first
	rate Rate
}

type rateLog struct {
	firstSecond        float64
	rows               []rateRow
	hasPoint, hasComma bool // in its numbers
}

// endsInARate matches a row whose second column is a number. No header has one there, so it is a first row with a bad time.
var endsInARate = regexp.MustCompile(`^([^#,;\t]*)[,;\t] *"?\d+([.,]\d+)?"?$`)

func newRateLog(header string) (*rateLog, error) {
	if row := endsInARate.FindStringSubmatch(header); row != nil {
		return nil, fmt.Errorf("the row above has the time %.40q, which is not a number: mend it, or start a title with #", row[1])
	}
	if unit := otherUnit.FindStringSubmatch(header); unit != nil {
		return nil, fmt.Errorf("the header above gives the unit %q: convert the columns to seconds and Mbit/s", unit[1])
	}
	return new(rateLog), nil
}

func (l *rateLog) addLine(line string) error {
	row := cells(line)
	if len(row) != 2 {
		return fmt.Errorf("%.40q does not have the two columns of a log of rates, seconds and Mbit/s", line)
	}
	second, secondErr := parseNumber(row[0])
	mbps, rateErr := parseNumber(row[1])
	if len(l.rows) == 0 {
		l.firstSecond = second
	}
	l.hasPoint = l.hasPoint || strings.Contains(row[0]+row[1], ".")
	l.hasComma = l.hasComma || strings.Contains(row[0]+row[1], ",")
	elapsed := second - l.firstSecond
	at := time.Duration(math.Round(elapsed*1000)) * time.Millisecond
	switch {
	case secondErr != nil || rateErr != nil:
		return errors.Join(secondErr, rateErr)
	case l.hasPoint && l.hasComma:
		return errors.New("some numbers have a point and some a comma: write them without a separator of thousands")
	case mbps < 0:
		return fmt.Errorf("the rate %s is negative", row[1])
	case mbps > mostLoggedMbps:
		return fmt.Errorf("a rate of %s Mbit/s is plainly in another unit, such as bit/s or kbit/s: convert it to Mbit/s", row[1])
	case elapsed > maxTraceLength.Seconds():
		return fmt.Errorf("the time %s is over %v hours after the first: the first column must be in seconds", row[0], maxTraceLength.Hours())
	case elapsed < 0 || len(l.rows) > 0 && at < l.rows[len(l.rows)-1].at:
		return fmt.Errorf("the time goes back, to %s s: the columns must be seconds, and then Mbit/s", row[0])
	}
	l.rows = append(l.rows, rateRow{at, Rate(mbps) * Mbps})
	return nil
}

// trace spreads each row's rate evenly over its time. The last row lasts as long as the others do on average.
func (l *rateLog) trace() (*Trace, error) {
	last, step := l.rows[len(l.rows)-1].at, time.Second
	if len(l.rows) > 1 {
		step = max(last/time.Duration(len(l.rows)-1), time.Millisecond)
	}
	if step >= longestUsualStep {
		return nil, fmt.Errorf("the rows are %v s apart, so their times are plainly in another unit: convert them to seconds", step.Round(time.Second).Seconds())
	}
	end := millisecond((last + step).Milliseconds())
	t, rest := new(Trace), l.rows
	var due float64
	for at := range end {
		for len(rest) > 1 && rest[1].at <= at.duration() {
			rest = rest[1:]
		}
		due += float64(rest[0].rate) / 1000 / 8 / chanceSize
		if due > maxChances {
			return nil, fmt.Errorf("the log passes over %d GB, which is too much to play: check that its rates are in Mbit/s, or shorten it", maxChances*chanceSize/int64(1e9))
		}
		const rounding = 1e-6
		for float64(len(t.chances)+1) <= due+rounding {
			t.chances = append(t.chances, at+1)
		}
	}
	if len(t.chances) == 0 || t.Length() < end.duration() {
		t.chances = append(t.chances, end) // a trace ends at its last chance, and the log may end in an outage
	}
	return t, nil
}
