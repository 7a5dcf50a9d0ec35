package report

import (
	"fmt"
	"io"
)

// NewText returns a Writer for people: a line for each interval, then a summary in words.
func NewText(w io.Writer) Writer { return &text{printer: printer{w: w}} }

type text struct {
	printer
	test Test
}

const rowFormat = "%s%13s  %9s  %12s  %9s  %8s  %6v  %6v  %5v%s\n"

func (t *text) Start(test Test) {
	t.test = test
	t.printf("Connected to %s: %s\n%s\n\n", test.Server, test.Describe(), identity(test.Fingerprint, test.Verified))
	t.printf(rowFormat, t.label("", "    "), "Seconds", "Received", "Goodput", "Window", "RTT", "CE", "Lost", "Holds", "")
}

// label returns the columns that tell flows apart, or nothing if there is one flow.
func (t *text) label(connection string, way Direction) (label string) {
	if t.test.Connections > 1 {
		label = fmt.Sprintf("%3s ", connection)
	}
	if t.test.Direction == Both {
		label += fmt.Sprintf("%-7s ", way)
	}
	return label
}

func (t *text) Interval(in Interval) {
	row := func(label string, r Reading) {
		note := ""
		if in.Omitted {
			note = "  (omitted)"
		}
		t.printf(rowFormat, label, fmt.Sprintf("%.2f-%.2f", in.Start, in.End),
			Size(r.Bytes), r.Goodput, Size(r.Window), r.RTT, r.CEMarks, r.PacketsLost, r.Holds, note)
	}
	if len(in.Flows) == 0 {
		row("", in.Reading)
	}
	for _, f := range in.Flows {
		row(t.label(fmt.Sprint(f.Connection), f.Direction), f.Reading)
	}
	for _, way := range []Direction{Forward, Reverse} {
		if t.test.Connections > 1 && t.test.Direction.Includes(way) {
			row(t.label("sum", way), Total(in.Flows, way))
		}
	}
}

func (t *text) End(o Outcome) error {
	title := "Summary"
	if o.Interrupted || o.Error != "" {
		title = "Summary so far"
	}
	switch {
	case o.Forward != nil && o.Reverse != nil:
		t.summary(title, Forward, o.Forward, o.Flows)
		t.summary(title, Reverse, o.Reverse, o.Flows)
	case o.Summary != nil:
		t.summary(title, t.test.Direction, o.Summary, o.Flows)
	}
	return t.err
}

func (t *text) summary(title string, way Direction, s *Summary, flows []Flow) {
	t.printf("\n%s, %s\n", title, way.words())
	t.printf("  Goodput     %v (%s received in %.2f s)\n", s.Goodput, Size(s.Bytes), s.Duration)
	for _, f := range flows {
		if t.test.Connections > 1 && f.Direction == way {
			t.printf("    %3d       %v, %s, %d lost, ECN %s\n", f.Connection,
				f.Summary.Goodput, plural(f.Summary.CEMarks, "CE mark"), f.Summary.PacketsLost, f.Summary.ECN.brief())
		}
	}
	t.printf("  RTT         min %v, p50 %v, p99 %v\n", s.RTT.Min, s.RTT.P50, s.RTT.P99)
	t.printf("  Packets     %d sent, %d ECN-capable, %d marked CE, %d lost\n", s.PacketsSent, s.PacketsECT, s.CEMarks, s.PacketsLost)
	t.printf("  Reductions  %d for CE, %d for loss, %d for persistent congestion; %s\n",
		s.Causes.CE, s.Causes.Loss, s.Causes.Persistent, plural(s.Holds, "hold"))
	t.printf("  %s\n", s.Verdict())
}
