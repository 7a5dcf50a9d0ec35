package report

import (
	"fmt"
	"io"
	"slices"
)

// A Lab is one scenario, run once for each controller.
type Lab struct {
	Schema      int      `json:"schema"`
	Scenario    Scenario `json:"scenario"`
	Runs        []Run    `json:"runs"`
	Interrupted bool     `json:"interrupted,omitempty"`
	Error       string   `json:"error,omitempty"`
}

// A Scenario describes the emulated path and its load.
type Scenario struct {
	Name     string  `json:"name"`
	Rate     BitRate `json:"rate_bps"`
	RTT      Millis  `json:"rtt_ms"`
	Queue    string  `json:"queue"`
	Flows    int     `json:"flows"` // of each controller
	WarmUp   Seconds `json:"warm_up_s"`
	Duration Seconds `json:"duration_s"`
}

func (s Scenario) String() string {
	return Printable(fmt.Sprintf("%s: %s of each controller, %v, %v RTT, %s queue; %g s after %g s of warm-up",
		s.Name, plural(s.Flows, "flow"), s.Rate, s.RTT, s.Queue, s.Duration, s.WarmUp))
}

// A Run is a named test, with what the lab's link saw of it.
type Run struct {
	Name string `json:"name"`
	Result
	Link      *Link      `json:"link,omitempty"`
	Exchanges *Exchanges `json:"exchanges,omitempty"`
}

// Link is what happened at the bottleneck.
type Link struct {
	Utilisation Share        `json:"utilisation"`
	Marks       uint64       `json:"marks"`
	Drops       uint64       `json:"drops"`
	Delay       Percentiles  `json:"queue_delay_ms"`
	L4SDelay    *Percentiles `json:"l4s_queue_delay_ms,omitempty"` // of ECT(1) packets, if they had a queue of their own
}

// Exchanges are short requests and their responses.
type Exchanges struct {
	Count int         `json:"count"`
	Time  Percentiles `json:"completion_ms"`
}

// WriteText writes one table that compares the runs.
func (l *Lab) WriteText(w io.Writer) error {
	p := printer{w: w}
	p.printf("%v\n\n", l.Scenario)
	compare(l.Runs).write(&p)
	if notes := notes(l.Runs); len(notes) > 0 {
		p.printf("\n")
		for _, note := range notes {
			p.printf("%s\n", note)
		}
	}
	return p.err
}

// A column of the comparison is shown if any run has a value for it.
type column struct {
	title string
	cell  func(*Run) string
}

func from[T any](title string, part func(*Run) *T, cell func(*T) string) column {
	return column{title, func(r *Run) string {
		if v := part(r); v != nil {
			return cell(v)
		}
		return ""
	}}
}

func columns() []column {
	summary := func(r *Run) *Summary { return r.Summary }
	link := func(r *Run) *Link { return r.Link }
	exchanges := func(r *Run) *Exchanges { return r.Exchanges }
	// The link knows the queue first-hand. Without one, the sender's view stands in.
	sender := func(r *Run) *Summary {
		if r.Link != nil {
			return nil
		}
		return r.Summary
	}
	return []column{
		{"Run", func(r *Run) string { return Printable(r.Name) }},
		from("Goodput", summary, func(s *Summary) string { return s.Goodput.String() }),
		from("Utilisation", link, func(l *Link) string { return l.Utilisation.String() }),
		from("Queue p50", link, func(l *Link) string { return l.Delay.P50.String() }),
		from("Queue p99", link, func(l *Link) string { return l.Delay.P99.String() }),
		from("Marks", link, func(l *Link) string { return fmt.Sprint(l.Marks) }),
		from("Drops", link, func(l *Link) string { return fmt.Sprint(l.Drops) }),
		from("RTT p50", sender, func(s *Summary) string { return s.RTT.P50.String() }),
		from("RTT p99", sender, func(s *Summary) string { return s.RTT.P99.String() }),
		from("CE marks", sender, func(s *Summary) string { return fmt.Sprint(s.CEMarks) }),
		from("Lost", sender, func(s *Summary) string { return fmt.Sprint(s.PacketsLost) }),
		from("Holds", summary, func(s *Summary) string { return fmt.Sprint(s.Holds) }),
		from("Request p50", exchanges, func(e *Exchanges) string { return e.Time.P50.String() }),
		from("Request p99", exchanges, func(e *Exchanges) string { return e.Time.P99.String() }),
		from("ECN", summary, func(s *Summary) string { return s.ECN.brief() }),
	}
}

func compare(runs []Run) table {
	t := make(table, 1+len(runs))
	for _, c := range columns() {
		if !slices.ContainsFunc(runs, func(r Run) bool { return c.cell(&r) != "" }) {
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
func notes(runs []Run) (notes []string) {
	for _, r := range runs {
		add := func(note string) { notes = append(notes, Printable(r.Name+": "+note)) }
		if shares := r.shares(); shares != "" {
			add(shares)
		}
		if r.Link != nil && r.Link.L4SDelay != nil {
			add(fmt.Sprintf("in the L4S queue, p50 %v and p99 %v", r.Link.L4SDelay.P50, r.Link.L4SDelay.P99))
		}
		if r.Summary != nil && r.Summary.Stalled > 0 {
			add(fmt.Sprintf("stalled for the last %.0f s", r.Summary.Stalled))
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
func (r *Run) shares() (text string) {
	var order []string
	rates := map[string]BitRate{}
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
