package render

import (
	"image/color"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"

	"github.com/ecnquic/ecnquic/cmd/ecnperf/internal/result"
)

var linkStyle = draw.LineStyle{Color: color.Black, Width: 1, Dashes: []vg.Length{4, 3}}

func isCall(r result.Run) bool { return r.Video != nil }

// A callPanel is one quantity of a call over time.
type callPanel struct {
	title string
	value func(*result.VideoSample) float64
	rate  bool // it is drawn under the link's; a delay has no point where no frame arrived
}

var callPanels = []callPanel{
	{"Video target (Mbit/s)", func(s *result.VideoSample) float64 { return float64(s.Target) / 1e6 }, true},
	{"Video layer (Mbit/s)", func(s *result.VideoSample) float64 { return float64(s.Layer) / 1e6 }, true},
	{"Video delay (ms)", func(s *result.VideoSample) float64 { return float64(s.Delay) }, false},
	{"Audio delay (ms)", func(s *result.VideoSample) float64 { return float64(s.AudioDelay) }, false},
}

// videoPlots leaves out the panels that older results have no figures for, but for the first.
func videoPlots(runs []result.Run) (plots []*plot.Plot) {
	for _, panel := range callPanels {
		p, known := newPlot(panel.title), len(plots) == 0
		for i, r := range runs {
			if isCall(r) {
				known = panel.add(p, r.Video.Samples, lineStyle(i)) || known
			}
		}
		if known {
			p.Y.Max *= 1.05
			plots = append(plots, p)
		}
	}
	plots[len(plots)-1].X.Label.Text = "Seconds"
	return plots
}

func (pn callPanel) add(p *plot.Plot, samples []result.VideoSample, style draw.LineStyle) (known bool) {
	link, line := &plotter.Line{LineStyle: linkStyle}, &plotter.Line{LineStyle: style}
	for _, s := range samples {
		value := pn.value(&s)
		known = known || value > 0
		if pn.rate {
			link.XYs = append(link.XYs, point(float64(s.End), float64(s.Link)/1e6))
		}
		if pn.rate || value > 0 {
			line.XYs = append(line.XYs, point(float64(s.End), value))
		}
	}
	p.Add(link, line)
	return known
}
