package result

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
)

func (f *file) parseStream(e event) (Saved, error) {
	r := &Result{Schema: e.Schema, Intervals: []Interval{}}
	notes, err := f.readEvents(e, map[eventKind]func([]byte) error{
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
func (f *file) readEvents(e event, readers map[eventKind]func([]byte) error) (notes []string, err error) {
	seen := map[eventKind]int{}
	for more := true; more; e, more = f.nextEvent() {
		if seen[e.Event]++; readers[e.Event] != nil {
			err = cmp.Or(err, readers[e.Event](e.Data))
		}
		if e.Event == eventEnd {
			break
		}
	}
	if seen[eventEnd] == 0 && seen[eventError] == 0 {
		notes = []string{"partial: the run ends after " + Plural(seen[eventInterval], "interval") + ", without a summary"}
	}
	for _, kind := range slices.Sorted(maps.Keys(seen)) {
		if readers[kind] == nil {
			notes = append(notes, Printable(fmt.Sprintf("skipped %s of the unknown kind %q", Plural(seen[kind], "event"), kind)))
		}
	}
	return notes, err
}

// nextEvent takes one that goes on with the run. A line that was cut short is lost with the rest of it.
func (f *file) nextEvent() (e event, ok bool) {
	for ; len(f.rest) > 0; f.rest = f.rest[1:] {
		switch p := f.rest[0]; {
		case p.text != "":
			f.skip(p)
		case errors.Is(p.err, ErrTruncated):
		case json.Unmarshal(p.document, &e) != nil || e.Event == "" || e.Event == eventStart:
			return e, false
		default:
			f.rest = f.rest[1:]
			return e, true
		}
	}
	return e, false
}
