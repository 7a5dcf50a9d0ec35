package render

import (
	"image/color"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg/draw"

	"github.com/ecnquic/ecnquic/cmd/ecnperf/internal/result"
)

var capacityStyle = draw.LineStyle{Color: color.NRGBA{R: 110, G: 110, B: 110, A: 70}, Width: 8}

func hasCapacity(r result.Run) bool {
	return r.Link != nil && len(r.Link.Capacity) > 0 && len(r.Intervals) > 0
}

// addCapacity shades what a link with a trace could have carried. The runs of one lab share a trace, so the first stands for all.
func addCapacity(p *plot.Plot, runs []result.Run) {
	for _, r := range runs {
		if !hasCapacity(r) {
			continue
		}
		area := &plotter.Line{FillColor: capacityStyle.Color}
		for _, c := range r.Link.Capacity {
			area.XYs = append(area.XYs, point(float64(c.End), float64(c.Rate)/1e6))
		}
		p.Add(area)
		return
	}
}
