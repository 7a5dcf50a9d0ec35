package render

import (
	"fmt"
	"io"
	"strings"

	"github.com/ecnquic/ecnquic/cmd/ecnperf/internal/result"
)

// NewText returns a Writer for people: a line for each interval, then a summary in words.
func NewText(w io.Writer, unit result.Unit) result.Writer {
	return &text{unit: unit, Printer: result.Printer{W: w}}
}

type text struct {
	result.Printer
	test result.Test
	unit result.Unit
}

func (t *text) Start(test result.Test) {
	t.test = test
	t.Printf("Connected to %s: %s\n%s\n\n", test.Server, describe(&test), identity(test.Fingerprint, test.Verified))
	amount := "Received"
	if test.Protocol == result.Perf && !test.ReceiverOnly() {
		amount = "Sent"
	}
	if test.Controller == "stock" && test.Protocol == "" {
		t.Printf("The server's socket has GRO, which stock quic-go lacks: this is no baseline for speed.\n\n")
	}
	t.row(t.label("", "    "), []string{"Seconds", amount, "Goodput", "Window", "RTT", "CE", "Lost", "Holds"}, "")
}

func (t *text) row(label string, cells []string, note string) {
	widths := []int{13, 11, 14, 11, 10, 8, 8, 7}
	if t.test.ReceiverOnly() {
		widths = widths[:3]
	}
	for i, width := range widths {
		label += fmt.Sprintf("%*s", width, strings.Repeat(" ", 2*min(i, 1))+cells[i])
	}
	t.Printf("%s%s\n", label, note)
}

// label returns the columns that tell flows apart, or nothing if there is one flow.
func (t *text) label(connection string, way result.Direction) (label string) {
	if t.test.Connections > 1 {
		label = fmt.Sprintf("%3s ", connection)
	}
	if t.test.Direction == result.Both {
		label += fmt.Sprintf("%-7s ", way)
	}
	return label
}

func (t *text) Interval(in result.Interval) {
	row := func(label string, r result.Reading) {
		note := ""
		if in.Estimated {
			note = "  (no word from the server)"
		}
		if in.Omitted {
			note = "  (omitted)"
		}
		t.row(label, []string{
			fmt.Sprintf("%.2f-%.2f", in.Start, in.End), result.Size(r.Bytes), t.unit.Format(r.Goodput), result.Size(r.Window),
			fmt.Sprint(r.RTT), fmt.Sprint(r.CEMarks), fmt.Sprint(r.PacketsLost), fmt.Sprint(r.Holds),
		}, note)
	}
	if len(in.Flows) == 0 {
		row("", in.Reading)
	}
	for _, f := range in.Flows {
		row(t.label(fmt.Sprint(f.Connection), f.Direction), f.Reading)
	}
	for _, way := range []result.Direction{result.Forward, result.Reverse} {
		if t.test.Connections > 1 && t.test.Direction.Includes(way) {
			row(t.label("sum", way), result.Total(in.Flows, way))
		}
	}
}

func (t *text) End(o result.Outcome) error {
	title := "Summary"
	if o.Interrupted || o.Error != "" {
		title = "Summary so far"
	}
	switch {
	case o.Forward != nil && o.Reverse != nil:
		t.summary(title, result.Forward, o.Forward, o.Flows)
		t.summary(title, result.Reverse, o.Reverse, o.Flows)
	case o.Summary != nil:
		t.summary(title, t.test.Direction, o.Summary, o.Flows)
	}
	if f := o.LocalFault; f != nil {
		t.Printf("\n%s\n", localFaultWords(f))
	}
	return t.Err
}

func (t *text) summary(title string, way result.Direction, s *result.Summary, flows []result.Flow) {
	t.Printf("\n%s, %s\n", title, directionWords(way))
	t.Printf("  Goodput     %v (%s received in %.2f s)\n", t.unit.Format(s.Goodput), result.Size(s.Bytes), s.Duration)
	if t.test.ReceiverOnly() {
		t.Printf("  The RTT, marks and losses are the sender's to know, and a perf server reports none.\n")
		return
	}
	for _, f := range flows {
		if t.test.Connections > 1 && f.Direction == way {
			t.Printf("    %3d       %v, %s, %d lost, ECN %s\n", f.Connection,
				t.unit.Format(f.Summary.Goodput), result.Plural(f.Summary.CEMarks, "CE mark"), f.Summary.PacketsLost, brief(f.Summary.ECN))
		}
	}
	t.Printf("  RTT         min %v, p50 %v, p99 %v\n", s.RTT.Min, s.RTT.P50, s.RTT.P99)
	t.Printf("  Packets     %d sent, %d ECN-capable, %d marked CE, %d lost\n", s.PacketsSent, s.PacketsECT, s.CEMarks, s.PacketsLost)
	if s.PacketSize > 0 {
		t.Printf("  Packet size %d bytes\n", s.PacketSize)
	}
	t.Printf("  Reductions  %d for CE, %d for loss, %d for persistent congestion; %s\n",
		s.Causes.CE, s.Causes.Loss, s.Causes.Persistent, result.Plural(s.Holds, "hold"))
	if s.Limited != nil {
		t.Printf("  Limited by  %s\n", limitWords(s.Limited))
	}
	t.Printf("  %s\n", ECNVerdict(s))
}
