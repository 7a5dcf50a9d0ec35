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

// videoPlots draws each call's target under its link's rate, and its frames' delay.
func videoPlots(runs []result.Run) []*plot.Plot {
	rates, delays := newPlot("Target (Mbit/s)"), newPlot("Frame delay (ms)")
	for i, r := range runs {
		if !isCall(r) {
			continue
		}
		link, target, delay := &plotter.Line{LineStyle: linkStyle}, &plotter.Line{LineStyle: lineStyle(i)}, &plotter.Line{LineStyle: lineStyle(i)}
		for _, s := range r.Video.Samples {
			link.XYs = append(link.XYs, point(float64(s.End), float64(s.Link)/1e6))
			target.XYs = append(target.XYs, point(float64(s.End), float64(s.Target)/1e6))
			if s.Delay > 0 {
				delay.XYs = append(delay.XYs, point(float64(s.End), float64(s.Delay)))
			}
		}
		rates.Add(link, target)
		delays.Add(delay)
	}
	rates.Y.Max, delays.Y.Max, delays.X.Label.Text = 1.05*rates.Y.Max, 1.05*delays.Y.Max, "Seconds"
	return []*plot.Plot{rates, delays}
}
