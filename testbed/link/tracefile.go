package link

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"strconv"
	"strings"
	"time"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// MaxTraceSize is the most bytes that [ReadTrace] takes: some twenty minutes at 100 Mbit/s.
const MaxTraceSize = 64 << 20

const maxTraceLength = 24 * time.Hour

// ReadTrace reads a Mahimahi trace: one line for each chance to pass 1500 bytes, giving its millisecond.
// It takes any line ends, blank lines and byte-order mark. An error names the line or the limit.
func ReadTrace(r io.Reader) (*Trace, error) {
	limited := &io.LimitedReader{R: r, N: MaxTraceSize + 1}
	lines := bufio.NewScanner(transform.NewReader(limited, unicode.BOMOverride(transform.Nop)))
	lines.Split(scanAnyLines)
	t := new(Trace)
	var err error
	number := 0
	for err == nil && lines.Scan() {
		number++
		err = t.addLine(strings.TrimSpace(lines.Text()))
	}
	switch {
	case limited.N == 0:
		return nil, fmt.Errorf("the trace is larger than the limit of %d MiB", MaxTraceSize>>20)
	case err != nil:
		return nil, fmt.Errorf("line %d: %w", number, err)
	case errors.Is(lines.Err(), bufio.ErrTooLong):
		return nil, fmt.Errorf("line %d is far too long to be a number of milliseconds", number+1)
	case lines.Err() != nil:
		return nil, lines.Err()
	case len(t.chances) == 0:
		return nil, errors.New("the trace is empty: it needs a line for each chance to pass 1500 bytes")
	case t.Length() == 0:
		return nil, errors.New("every line is 0: the last is the trace's length, and must be 1 ms or more")
	}
	return t, nil
}

func (t *Trace) addLine(line string) error {
	if line == "" {
		return nil
	}
	number, err := strconv.ParseUint(line, 10, 64)
	if err != nil && !errors.Is(err, strconv.ErrRange) {
		return fmt.Errorf("%.40q is not a whole number of milliseconds", line)
	}
	if number > uint64(maxTraceLength.Milliseconds()) {
		return fmt.Errorf("%.40s ms is beyond the limit of %v hours: times count from the start of the trace", line, maxTraceLength.Hours())
	}
	at := millisecond(number)
	if len(t.chances) > 0 && at.duration() < t.Length() {
		return fmt.Errorf("the time goes back, from %d to %d ms", t.Length().Milliseconds(), at)
	}
	t.chances = append(t.chances, at)
	return nil
}

// scanAnyLines is [bufio.ScanLines] that also ends a line at a lone carriage return.
func scanAnyLines(data []byte, atEOF bool) (advance int, line []byte, err error) {
	for i := 0; i+1 < len(data) && data[i] != '\n'; i++ {
		if data[i] == '\r' && data[i+1] != '\n' {
			return i + 1, data[:i], nil
		}
	}
	return bufio.ScanLines(data, atEOF)
}
