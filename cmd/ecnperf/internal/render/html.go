package render

import (
	_ "embed"
	"html/template"
	"io"
	"slices"
	"strings"

	"github.com/ecnquic/ecnquic/cmd/ecnperf/internal/result"
)

//go:embed page.html
var pageSource string

// A Page gathers results for one HTML page.
type Page struct {
	runs     []result.Run
	captions []string
	probes   []string
	notes    []string
}

// NewPage returns a page of one result.
func NewPage(saved result.Saved) *Page {
	p := new(Page)
	p.Add("", saved)
	return p
}

// Add puts a result on the page. The name tells it from the others, and may be empty if there are none.
func (p *Page) Add(name string, saved result.Saved) {
	prefixed := func(text string) string { return result.Printable(strings.TrimPrefix(name+": "+text, ": ")) }
	for _, note := range saved.Notes {
		p.notes = append(p.notes, prefixed(note))
	}
	switch {
	case saved.Lab != nil:
		p.captions = append(p.captions, prefixed(saved.Lab.Scenario.String()))
		for _, r := range saved.Lab.Runs {
			r.Name = prefixed(r.Name)
			p.runs = append(p.runs, r)
		}
	case saved.Probe != nil:
		var text strings.Builder
		_ = WriteProbe(&text, saved.Probe) // a Builder does not fail
		p.probes = append(p.probes, prefixed("")+text.String())
	case saved.Result.Test == nil && saved.Result.Summary == nil && len(saved.Result.Intervals) == 0:
		p.notes = append(p.notes, prefixed("failed: "+saved.Result.Error))
	default:
		run := result.Run{Name: name, Result: *saved.Result}
		if t := run.Test; t != nil {
			run.Name = prefixed(t.Controller)
			p.captions = append(p.captions, prefixed(describe(t)+peer(t)+" at "+t.Time.Format("2006-01-02 15:04:05 -07:00")))
		}
		p.runs = append(p.runs, byDirection(run)...)
	}
}

func peer(t *result.Test) string {
	switch {
	case t.Client != "":
		return ", as the server saw it, with " + t.Client
	case t.Server != "":
		return ", with " + t.Server
	}
	return ""
}

// WriteSVG writes the page's chart alone.
func (p *Page) WriteSVG(w io.Writer) error { return wide.writeChart(w, p.runs) }

// WriteHTML writes a page that needs no other file, no network and no script.
func (p *Page) WriteHTML(w io.Writer) error {
	content := struct {
		Captions, Notes, Probes []string
		Table                   table
		Wide, Narrow            template.HTML
		Flows, Calls, Iperf     bool // the kinds of run
	}{Captions: p.captions, Probes: p.probes, Notes: slices.Concat(p.notes, notes(p.runs))}
	if len(p.runs) > 0 {
		for f, into := range map[format]*template.HTML{wide: &content.Wide, narrow: &content.Narrow} {
			var chart strings.Builder
			if err := f.writeChart(&chart, p.runs); err != nil {
				return err
			}
			*into = template.HTML(chart.String()) //nolint:gosec // the SVG writer escapes all text
		}
		content.Table = compare(p.runs)
	}
	for _, r := range p.runs {
		content.Flows, content.Calls = content.Flows || !isCall(r), content.Calls || isCall(r)
		content.Iperf = content.Iperf || r.Test != nil && r.Test.IsIperf()
		if r.Summary != nil {
			content.Notes = append(content.Notes, result.Printable(r.Name)+": "+ECNVerdict(r.Summary))
		}
	}
	page, err := template.New("page").Parse(pageSource)
	if err != nil {
		return err
	}
	return page.Execute(w, content)
}
