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
	default:
		run := result.Run{Name: name, Result: *saved.Result}
		if t := run.Test; t != nil {
			run.Name = prefixed(t.Controller)
			p.captions = append(p.captions, prefixed(describe(t)+", with "+t.Server+" at "+t.Time.Format("2006-01-02 15:04:05 -07:00")))
		}
		p.runs = append(p.runs, byDirection(run)...)
	}
}

// WriteSVG writes the page's chart alone.
func (p *Page) WriteSVG(w io.Writer) error { return writeChart(w, p.runs) }

// WriteHTML writes a page that needs no other file, no network and no script.
func (p *Page) WriteHTML(w io.Writer) error {
	content := struct {
		Captions, Notes, Probes []string
		Table                   table
		Chart                   template.HTML
	}{Captions: p.captions, Probes: p.probes, Notes: slices.Concat(p.notes, notes(p.runs))}
	if len(p.runs) > 0 {
		var chart strings.Builder
		if err := p.WriteSVG(&chart); err != nil {
			return err
		}
		content.Table = compare(p.runs)
		content.Chart = template.HTML(chart.String()) //nolint:gosec // the SVG writer escapes all text
	}
	for _, r := range p.runs {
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
