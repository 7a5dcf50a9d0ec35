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

const (
	maxTraceLength = 24 * time.Hour
	// Under two packets a second, not even a handshake gets through in time.
	leastMeanRate Rate = 20e3

	traceFormats = "a trace is in Mahimahi's format, with a line for each millisecond at which 1500 bytes may pass, or has two columns, seconds and Mbit/s"
)

// ReadTrace reads a recording in either of two formats. Mahimahi's has one line for each chance to pass 1500 bytes,
// giving its millisecond. A log of rates has two columns, seconds and Mbit/s, with commas, semicolons, tabs or spaces
// between them. It takes a title or header, empty rows, any line ends and a byte-order mark. An error names the line or the limit.
func ReadTrace(r io.Reader) (*Trace, error) {
	limited := &io.LimitedReader{R: r, N: MaxTraceSize + 1}
	lines := bufio.NewScanner(transform.NewReader(limited, unicode.BOMOverride(transform.Nop)))
	lines.Split(scanAnyLines)
	var file traceFile
	var err error
	number := 0
	for err == nil && lines.Scan() {
		number++
		err = file.addLine(strings.TrimSpace(lines.Text()))
	}
	switch {
	case limited.N == 0:
		return nil, fmt.Errorf("the trace is larger than the limit of %d MiB", MaxTraceSize>>20)
	case err != nil:
		return nil, fmt.Errorf("line %d: %w", number, err)
	case errors.Is(lines.Err(), bufio.ErrTooLong):
		return nil, fmt.Errorf("line %d is far too long: %s", number+1, traceFormats)
	case lines.Err() != nil:
		return nil, lines.Err()
	case file.format == nil:
		return nil, errors.New("the trace is empty, or no line starts with a number: " + traceFormats)
	}
	t, err := file.format.trace()
	if err == nil && t.MeanRate() < leastMeanRate {
		return nil, fmt.Errorf("the trace passes nearly nothing, %.2g kbit/s, so its numbers may be in other units: %s", t.MeanRate()/1e3, traceFormats)
	}
	return t, err
}

// A traceFile is one that is being read. Its first line of numbers decides the format.
type traceFile struct {
	header string
	format interface {
		addLine(string) error
		trace() (*Trace, error)
	}
}

func (f *traceFile) addLine(line string) (err error) {
	if strings.Trim(line, `",; `+"\t") == "" || f.format != nil && line[0] == '#' {
		return nil
	}
	if f.format == nil {
		switch row := cells(line); {
		case !isNumber(row[0]):
			f.header = line
			return nil
		case len(row) == 1:
			f.format = new(mahimahi)
		default:
			if f.format, err = newRateLog(f.header); err != nil {
				return err
			}
		}
	}
	return f.format.addLine(line)
}

// mahimahi is a trace in that program's format: http://mahimahi.mit.edu
type mahimahi struct{ Trace }

func (t *mahimahi) trace() (*Trace, error) {
	if t.Length() == 0 {
		return nil, errors.New("every line is 0: the last is the trace's length, and must be 1 ms or more")
	}
	return &t.Trace, nil
}

func (t *mahimahi) addLine(line string) error {
	number, err := strconv.ParseUint(line, 10, 64)
	if err != nil && !errors.Is(err, strconv.ErrRange) {
		return fmt.Errorf("%.40q is not a whole number of milliseconds: %s", line, traceFormats)
	}
	if number > uint64(maxTraceLength.Milliseconds()) {
		return fmt.Errorf("%.40s ms is beyond the limit of %v hours: times count from the start of the trace", line, maxTraceLength.Hours())
	}
	at := millisecond(number)
	if len(t.chances) > 0 && at.duration() < t.Length() {
		return fmt.Errorf("the time goes back, from %d to %d ms: %s", t.Length().Milliseconds(), at, traceFormats)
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
