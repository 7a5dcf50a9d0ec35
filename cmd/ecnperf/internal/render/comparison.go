package render

import (
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/ecnquic/ecnquic/cmd/ecnperf/internal/result"
)

// WriteLab writes one table that compares the runs.
func WriteLab(w io.Writer, l *result.Lab) error {
	p := result.Printer{W: w}
	p.Printf("%v\n\n", l.Scenario)
	compare(l.Runs).write(&p)
	if notes := notes(l.Runs); len(notes) > 0 {
		p.Printf("\n")
		for _, note := range notes {
			p.Printf("%s\n", note)
		}
	}
	return p.Err
}

// A column of the comparison is shown if any run has a value for it.
type column struct {
	title string
	cell  func(*result.Run) string
}

func from[T any](title string, part func(*result.Run) *T, cell func(*T) string) column {
	return column{title, func(r *result.Run) string {
		if v := part(r); v != nil {
			return cell(v)
		}
		return ""
	}}
}

// known leaves a cell empty for a run that says nothing of ECN, such as iperf3's.
func known(s *result.Summary, cell string) string {
	if s.ECN.State == "" {
		return ""
	}
	return cell
}

// measured leaves a cell empty for a time that was not, since 0 would pass for one.
func measured(m result.Millis) string {
	if m == 0 {
		return ""
	}
	return m.String()
}

func columns() []column {
	summary := func(r *result.Run) *result.Summary { return r.Summary }
	link := func(r *result.Run) *result.Link { return r.Link }
	exchanges := func(r *result.Run) *result.Exchanges { return r.Exchanges }
	video := func(r *result.Run) *result.Video { return r.Video }
	audio := func(r *result.Run) *result.Audio {
		if r.Video == nil {
			return nil
		}
		return r.Video.Audio
	}
	viewer := func(r *result.Run) *result.Viewer {
		if r.Video == nil {
			return nil
		}
		return r.Video.Viewer
	}
	// The link knows the queue first-hand. Without one, the sender's view stands in.
	sender := func(r *result.Run) *result.Summary {
		if r.Link != nil {
			return nil
		}
		return r.Summary
	}
	return []column{
		{"Run", func(r *result.Run) string { return result.Printable(r.Name) }},
		from("Goodput", summary, func(s *result.Summary) string { return s.Goodput.String() }),
		from("Utilisation", link, func(l *result.Link) string { return l.Utilisation.String() }),
		from("Queue p50", link, func(l *result.Link) string { return l.Delay.P50.String() }),
		from("Queue p99", link, func(l *result.Link) string { return l.Delay.P99.String() }),
		from("Marks", link, func(l *result.Link) string { return fmt.Sprint(l.Marks) }),
		from("Drops", link, func(l *result.Link) string { return fmt.Sprint(l.Drops) }),
		from("RTT p50", sender, func(s *result.Summary) string { return measured(s.RTT.P50) }),
		from("RTT p99", sender, func(s *result.Summary) string { return measured(s.RTT.P99) }),
		from("CE marks", sender, func(s *result.Summary) string { return known(s, fmt.Sprint(s.CEMarks)) }),
		{"Lost", func(r *result.Run) string {
			if s := sender(r); s != nil && !s.LossUnknown && (r.Test == nil || !r.Test.ReceiverOnly()) {
				return fmt.Sprint(s.PacketsLost)
			}
			return ""
		}},
		from("Holds", summary, func(s *result.Summary) string { return known(s, fmt.Sprint(s.Holds)) }),
		from("Request p50", exchanges, func(e *result.Exchanges) string { return e.Time.P50.String() }),
		from("Request p99", exchanges, func(e *result.Exchanges) string { return e.Time.P99.String() }),
		from("Frame p50", video, func(v *result.Video) string { return measured(v.P50) }),
		from("Frame p95", video, func(v *result.Video) string { return measured(v.P95) }),
		from("Missing", video, func(v *result.Video) string { return fmt.Sprintf("%d of %d", v.Missing, v.Frames) }),
		from("Shown", viewer, func(v *result.Viewer) string { return fmt.Sprint(v.Shown) }),
		from("Frozen", viewer, func(v *result.Viewer) string { return fmt.Sprintf("%.1f s", v.Frozen) }),
		from("Audio p95", audio, func(a *result.Audio) string { return measured(a.P95) }),
		from("Audio missing", audio, func(a *result.Audio) string { return fmt.Sprintf("%d of %d", a.Missing, a.Frames) }),
		from("ECN", summary, func(s *result.Summary) string { return brief(s.ECN) }),
	}
}

func compare(runs []result.Run) table {
	t := make(table, 1+len(runs))
	for _, c := range columns() {
		if !slices.ContainsFunc(runs, func(r result.Run) bool { return c.cell(&r) != "" }) {
			continue
		}
		t[0] = append(t[0], c.title)
		for i := range runs {
			t[1+i] = append(t[1+i], c.cell(&runs[i]))
		}
	}
	return t
}

// notes says what the table has no column for.
func notes(runs []result.Run) (notes []string) {
	for _, r := range runs {
		add := func(note string) { notes = append(notes, result.Printable(strings.TrimPrefix(r.Name+": "+note, ": "))) }
		if shares := shares(&r); shares != "" {
			add(shares)
		}
		if r.Link != nil && r.Link.L4SDelay != nil {
			add(fmt.Sprintf("in the L4S queue, p50 %v and p99 %v", r.Link.L4SDelay.P50, r.Link.L4SDelay.P99))
		}
		if r.Summary != nil && r.Summary.Stalled > 0 {
			add(fmt.Sprintf("stalled for the last %.0f s", r.Summary.Stalled))
		}
		if r.LocalFault != nil {
			add(localFaultWords(r.LocalFault))
		}
		if r.Interrupted {
			add("interrupted")
		}
		if r.Error != "" {
			add("failed: " + r.Error)
		}
	}
	return notes
}

// shares gives each controller's goodput, if several competed.
func shares(r *result.Run) (text string) {
	var order []string
	rates := map[string]result.BitRate{}
	for _, f := range r.Flows {
		if _, seen := rates[f.Controller]; !seen {
			order = append(order, f.Controller)
		}
		rates[f.Controller] += f.Summary.Goodput
	}
	if len(order) < 2 {
		return ""
	}
	for _, controller := range order {
		text += fmt.Sprintf(", %s got %v", controller, rates[controller])
	}
	return text[len(", "):]
}
