package result

import (
	"bytes"
	"encoding/json"
	"io"
)

// A Document is what -J writes.
type Document interface {
	*Result | *Lab | *Probe | *Trace | *Failure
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
func encode[T any](p *Printer, v T, indent string) []byte {
	data, err := json.Marshal(v)
	if p.receiverOnly {
		data = withoutSender(data)
	}
	if indent != "" && err == nil {
		var indented bytes.Buffer
		err = json.Indent(&indented, data, "", indent)
		data = indented.Bytes()
	}
	if p.Err == nil {
		p.Err = err
	}
	return data
}

// NewJSON returns a Writer of one [Result]. It writes as it goes, so a long test takes no memory.
func NewJSON(w io.Writer) Writer { return &document{Printer: Printer{W: w}} }

type document struct {
	Printer
	opened    bool
	separator string
}

func (d *document) Start(test Test) {
	d.opened, d.receiverOnly = true, test.ReceiverOnly()
	d.Printf("{\n  \"schema\": %d,\n  \"test\": %s,\n  \"intervals\": [", Schema, encode(&d.Printer, test, ""))
}

func (d *document) Interval(in Interval) {
	d.Printf("%s\n    %s", d.separator, encode(&d.Printer, in, ""))
	d.separator = ","
}

func (d *document) End(o Outcome) error {
	if !d.opened {
		return WriteJSON(d, &Result{Schema: Schema, Intervals: []Interval{}, Outcome: o})
	}
	// An outcome always has a key, and its keys continue the object that Start opened.
	d.Printf("\n  ],%s\n", bytes.TrimPrefix(encode(&d.Printer, o, "  "), []byte("{")))
	return d.Err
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
func NewJSONStream(w io.Writer) Writer { return &stream{Printer{W: w}} }

type stream struct{ Printer }

func (s *stream) write(kind eventKind, data []byte) {
	s.Printf("%s\n", encode(&s.Printer, event{Schema: Schema, Event: kind, Data: data}, ""))
}

func (s *stream) Start(test Test) {
	s.receiverOnly = test.ReceiverOnly()
	s.write(eventStart, encode(&s.Printer, test, ""))
}

func (s *stream) Interval(in Interval) { s.write(eventInterval, encode(&s.Printer, in, "")) }

func (s *stream) End(o Outcome) error {
	s.write(eventEnd, encode(&s.Printer, o, ""))
	return s.Err
}
