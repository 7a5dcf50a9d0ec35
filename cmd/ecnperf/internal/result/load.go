package result

import (
	"bufio"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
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

// A Saved is one file of results. One of its pointers is set.
type Saved struct {
	Result *Result
	Lab    *Lab
	Probe  *Probe

	Notes []string // what was missing from the file, or passed over
}

// Load reads what -J or --json-stream wrote, ecnperf's or iperf3's, in UTF-8 or UTF-16.
func Load(r io.Reader) (Saved, error) { return load(r, MaxFileSize) }

func load(r io.Reader, limit int64) (Saved, error) {
	limited := &io.LimitedReader{R: r, N: limit + 1}
	saved, err := parse(json.NewDecoder(AsUTF8(limited)))
	var (
		syntax   *json.SyntaxError
		mismatch *json.UnmarshalTypeError
	)
	switch {
	case limited.N == 0:
		return Saved{}, ErrTooLarge
	case limited.N == limit+1 && errors.Is(err, io.EOF):
		return Saved{}, errors.New("the file is empty")
	case errors.Is(err, io.EOF), errors.Is(err, io.ErrUnexpectedEOF):
		return Saved{}, ErrTruncated
	case errors.As(err, &syntax):
		return Saved{}, fmt.Errorf("%w: it is not valid JSON (%w); save one with -J or --json-stream", ErrForeign, err)
	case errors.As(err, &mismatch) && mismatch.Field == "":
		return Saved{}, fmt.Errorf("%w: it has a JSON %s where an object belongs", ErrForeign, mismatch.Value)
	case errors.As(err, &mismatch):
		key := mismatch.Field[strings.LastIndex(mismatch.Field, ".")+1:] // the rest may be the names of Go types
		return Saved{}, fmt.Errorf("%w: the key %q cannot hold a JSON %s", ErrForeign, key, mismatch.Value)
	}
	return saved, err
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

func parse(decoder *json.Decoder) (saved Saved, err error) {
	var (
		first json.RawMessage
		h     header
	)
	if err := decoder.Decode(&first); err != nil {
		return saved, err
	}
	switch err = json.Unmarshal(first, &h); {
	case h.Schema > Schema:
		err = fmt.Errorf("it has schema %d and this ecnperf reads up to %d: use a newer one", h.Schema, Schema)
	case err != nil:
	case h.Schema < 1 && (h.Event == eventStart || h.Event == eventError) && h.Data != nil:
		saved, err = parseIperfStream(h.event, decoder)
	case h.Schema < 1 && (h.Start.Version != "" || h.Start.Test != nil):
		saved.Result, err = parseIperf(first)
	case h.Schema < 1:
		err = fmt.Errorf(`%w: it has no "schema" key`, ErrForeign)
	case h.Event != "":
		saved, err = parseStream(h.event, decoder)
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
	if err != nil {
		return Saved{}, err
	}
	partial := h.Event != "" && len(saved.Notes) > 0 && saved.Result.Summary == nil
	if _, err := decoder.Token(); !errors.Is(err, io.EOF) && !partial {
		return Saved{}, errors.New("more follows the result: keep one result in each file")
	}
	return saved, nil
}

func parseStream(e event, decoder *json.Decoder) (Saved, error) {
	r := &Result{Schema: e.Schema, Intervals: []Interval{}}
	notes, err := readEvents(e, decoder, map[eventKind]func([]byte) error{
		eventStart: func(data []byte) error { return json.Unmarshal(data, &r.Test) },
		eventInterval: func(data []byte) error {
			r.Intervals = append(r.Intervals, Interval{})
			return json.Unmarshal(data, &r.Intervals[len(r.Intervals)-1])
		},
		eventEnd: func(data []byte) error { return json.Unmarshal(data, &r.Outcome) },
	})
	return Saved{Result: r, Notes: notes}, err
}

// readEvents gives each event to its reader, up to the end. The notes say what it could not.
func readEvents(e event, decoder *json.Decoder, readers map[eventKind]func([]byte) error) (notes []string, err error) {
	seen := map[eventKind]int{}
	for err == nil {
		if seen[e.Event]++; seen[eventStart] > 1 {
			return nil, ErrTruncated // a second test begins before the first has ended
		}
		if read := readers[e.Event]; read != nil {
			err = read(e.Data)
		}
		if e.Event == eventEnd {
			break
		}
		if e = (event{}); err == nil {
			err = decoder.Decode(&e)
		}
	}
	if seen[eventEnd] == 0 && (errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF)) {
		notes, err = []string{"partial: the file ends after " + Plural(seen[eventInterval], "interval") + ", without a summary"}, nil
	}
	for _, kind := range slices.Sorted(maps.Keys(seen)) {
		if readers[kind] == nil {
			notes = append(notes, Printable(fmt.Sprintf("skipped %s of the unknown kind %q", Plural(seen[kind], "event"), kind)))
		}
	}
	return notes, err
}
