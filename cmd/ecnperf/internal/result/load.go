package result

import (
	"bufio"
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"strings"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// MaxFileSize bounds the memory that [Load] takes.
const MaxFileSize = 256 << 20

// The ways in which a file fails to load.
var (
	ErrTooLarge  = fmt.Errorf("too large: the limit is %s", Size(MaxFileSize))
	ErrTruncated = errors.New("truncated: the file ends before the result does")
	ErrForeign   = errors.New("not an ecnperf result")
)

// A Saved is one result of a file. One of its pointers is set.
type Saved struct {
	Result *Result
	Lab    *Lab
	Probe  *Probe

	Notes []string // what was missing from the file, or passed over
}

// Load reads what -J or --json-stream wrote, ecnperf's or iperf3's, in UTF-8 or UTF-16. It returns each run
// in the file. One that cannot be read is returned as a run that failed, unless there is no other.
func Load(r io.Reader) ([]Saved, error) { return load(r, MaxFileSize) }

func load(r io.Reader, limit int64) ([]Saved, error) {
	limited := &io.LimitedReader{R: r, N: limit + 1}
	data, err := io.ReadAll(AsUTF8(limited))
	switch {
	case limited.N == 0:
		return nil, ErrTooLarge
	case err != nil:
		return nil, err
	case len(bytes.TrimSpace(data)) == 0:
		return nil, errors.New("the file is empty")
	}
	pieces, err := split(withoutNaNs(data))
	if err != nil {
		return nil, err
	}
	f := file{rest: pieces}
	for len(f.rest) > 0 {
		f.readNext()
	}
	if f.whole == 0 && f.firstErr == nil {
		f.firstErr = cmp.Or(json.Unmarshal(data, new(header)), ErrForeign)
	}
	if f.whole == 0 {
		return nil, explain(f.firstErr)
	}
	if f.lines > 0 {
		note := fmt.Sprintf("skipped %s of text, from %.200q on", Plural(f.lines, "line"), f.firstLine)
		f.runs[0].Notes = append(f.runs[0].Notes, note)
	}
	return f.runs, nil
}

func explain(err error) error {
	if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
		return fmt.Errorf("%w: it is not valid JSON (%w); save one with -J or --json-stream", ErrForeign, syntax)
	}
	mismatch, ok := errors.AsType[*json.UnmarshalTypeError](err)
	switch {
	case !ok:
		return err
	case mismatch.Field == "":
		return fmt.Errorf("%w: it has a JSON %s where an object belongs", ErrForeign, mismatch.Value)
	}
	key := mismatch.Field[strings.LastIndex(mismatch.Field, ".")+1:] // the rest may be the names of Go types
	return fmt.Errorf("%w: the key %q cannot hold a JSON %s", ErrForeign, key, mismatch.Value)
}

// A file is one that is being read.
type file struct {
	rest []piece
	runs []Saved

	whole     int // runs that could be read
	firstErr  error
	lines     int // of text that were skipped
	firstLine string
}

func (f *file) readNext() {
	p := f.rest[0]
	if f.rest = f.rest[1:]; p.lines > 0 {
		f.onText(p)
		return
	}
	saved, err := f.parse(p)
	if err != nil {
		f.firstErr = cmp.Or(f.firstErr, err)
		saved = failure(explain(err).Error())
	} else {
		f.whole++
	}
	f.runs = append(f.runs, saved)
}

func failure(reason string) Saved {
	return Saved{Result: &Result{Schema: Schema, Intervals: []Interval{}, Outcome: Outcome{Error: reason}}}
}

func (f *file) skip(p piece) { f.lines, f.firstLine = f.lines+p.lines, cmp.Or(f.firstLine, p.text) }

// onText takes iperf3's error for a failed run, unless a document beside it has the same.
func (f *file) onText(p piece) {
	_, reason, failed := strings.Cut(p.text, iperfError)
	if !failed {
		f.skip(p)
		return
	}
	var next header
	if len(f.rest) > 0 {
		_ = json.Unmarshal(f.rest[0].document, &next) // any fault shows when its turn comes
	}
	same := func(other string) bool { return strings.TrimPrefix(other, "error - ") == reason }
	if last := len(f.runs) - 1; same(next.Error) || last >= 0 && f.runs[last].Result != nil && same(f.runs[last].Result.Error) {
		return
	}
	f.runs, f.firstErr = append(f.runs, failure(reason)), cmp.Or(f.firstErr, fmt.Errorf("iperf3 failed: %s", reason))
}

// AsUTF8 follows a byte-order mark. Without one, JSON's first character is ASCII, so a zero beside it shows UTF-16.
func AsUTF8(r io.Reader) io.Reader {
	buffered, encoding := bufio.NewReader(r), unicode.UTF8
	switch head, _ := buffered.Peek(2); {
	case len(head) < 2:
	case head[0] == 0:
		encoding = unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)
	case head[1] == 0:
		encoding = unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)
	}
	return transform.NewReader(buffered, unicode.BOMOverride(encoding.NewDecoder()))
}

// A header has the keys that tell the formats apart.
type header struct {
	event
	Runs    []struct{} `json:"runs"`
	Summary *struct{}  `json:"summary"`
	Forward struct {
		Verdict Verdict `json:"verdict"`
	} `json:"forward"`
	Hops  []struct{} `json:"hops"`
	Error string     `json:"error"`
	Start iperfStart `json:"start"`
}

func (f *file) parse(p piece) (saved Saved, err error) {
	if p.err != nil {
		return saved, p.err
	}
	var h header
	first := p.document
	switch err = json.Unmarshal(first, &h); {
	case h.Schema > Schema:
		err = fmt.Errorf("it has schema %d and this ecnperf reads up to %d: use a newer one", h.Schema, Schema)
	case err != nil:
	case h.Schema < 1 && (h.Event == eventStart || h.Event == eventError) && h.Data != nil:
		saved, err = f.parseIperfStream(h.event)
	case h.Schema < 1 && (h.Start.Version != "" || h.Start.Test != nil || h.Start.Connected != nil):
		saved, err = parseIperf(first)
	case h.Schema < 1:
		err = fmt.Errorf(`%w: it has no "schema" key`, ErrForeign)
	case h.Event != "":
		saved, err = f.parseStream(h.event)
	case h.Hops != nil:
		err = errors.New("it is a trace, which has nothing to draw")
	case len(h.Runs) > 0:
		err = json.Unmarshal(first, &saved.Lab)
	case h.Forward.Verdict != "":
		err = json.Unmarshal(first, &saved.Probe)
	case h.Summary != nil || h.Error != "":
		err = json.Unmarshal(first, &saved.Result)
	default:
		err = fmt.Errorf(`%w: it has no "summary", "runs" or "error"`, ErrForeign)
	}
	return saved, err
}
