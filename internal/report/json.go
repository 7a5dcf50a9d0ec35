package report

import (
	"bytes"
	"encoding/json"
	"io"
)

// A Document is what -J writes.
type Document interface {
	*Result | *Lab | *Probe | *Failure
}

// A Failure is the Document of a command that has nothing else to say.
type Failure struct {
	Schema int    `json:"schema"`
	Error  string `json:"error"`
}

// WriteJSON writes a whole document.
func WriteJSON[D Document](w io.Writer, document D) error {
	encoder := json.NewEncoder(w)
	encoder.SetIndent("", "  ")
	return encoder.Encode(document)
}

// encode returns the JSON of v, or keeps the error in p.
func encode[T any](p *printer, v T, indent string) []byte {
	data, err := json.Marshal(v)
	if indent != "" {
		data, err = json.MarshalIndent(v, "", indent)
	}
	if p.err == nil {
		p.err = err
	}
	return data
}

// NewJSON returns a Writer of one [Result]. It writes as it goes, so a long test takes no memory.
func NewJSON(w io.Writer) Writer { return &document{printer: printer{w: w}} }

type document struct {
	printer
	opened    bool
	separator string
}

func (d *document) Start(test Test) {
	d.opened = true
	d.printf("{\n  \"schema\": %d,\n  \"test\": %s,\n  \"intervals\": [", Schema, encode(&d.printer, test, ""))
}

func (d *document) Interval(in Interval) {
	d.printf("%s\n    %s", d.separator, encode(&d.printer, in, ""))
	d.separator = ","
}

func (d *document) End(o Outcome) error {
	if !d.opened {
		return WriteJSON(d, &Result{Schema: Schema, Intervals: []Interval{}, Outcome: o})
	}
	// An outcome always has a key, and its keys continue the object that Start opened.
	d.printf("\n  ],%s\n", bytes.TrimPrefix(encode(&d.printer, o, "  "), []byte("{")))
	return d.err
}

type eventKind string

const (
	eventStart    eventKind = "start"
	eventInterval eventKind = "interval"
	eventEnd      eventKind = "end"
)

// An event is one line of --json-stream.
type event struct {
	Schema int             `json:"schema"`
	Event  eventKind       `json:"event"`
	Data   json.RawMessage `json:"data"`
}

// NewJSONStream returns a Writer of one JSON object per line, each as it happens.
func NewJSONStream(w io.Writer) Writer { return &stream{printer{w: w}} }

type stream struct{ printer }

func (s *stream) write(kind eventKind, data []byte) {
	s.printf("%s\n", encode(&s.printer, event{Schema: Schema, Event: kind, Data: data}, ""))
}

func (s *stream) Start(test Test) { s.write(eventStart, encode(&s.printer, test, "")) }

func (s *stream) Interval(in Interval) { s.write(eventInterval, encode(&s.printer, in, "")) }

func (s *stream) End(o Outcome) error {
	s.write(eventEnd, encode(&s.printer, o, ""))
	return s.err
}
