package render

import (
	"image/color"
	"math"
	"slices"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"

	"github.com/ecnquic/ecnquic/cmd/ecnperf/internal/result"
)

// A panel is one quantity over time.
type panel struct {
	title    string
	value    func(*result.Reading) float64
	known    func(*result.Reading) bool // nil for always; what was not measured has no line
	eachFlow bool                       // a line for each flow, in place of one for the run with its signals
	capacity bool                       // the link's is drawn behind the lines
}

func goodput(r *result.Reading) float64 { return float64(r.Goodput) / 1e6 }

func panelsFor(runs []result.Run) []panel {
	panels := []panel{
		{title: "Window (KiB)", known: func(r *result.Reading) bool { return r.Window > 0 }, value: func(r *result.Reading) float64 { return float64(r.Window) / 1024 }},
		{title: "Goodput (Mbit/s)", value: goodput, capacity: true},
	}
	if slices.ContainsFunc(runs, func(r result.Run) bool { return len(r.Intervals) > 0 && len(r.Intervals[0].Flows) > 1 }) {
		panels = append(panels, panel{title: "Each flow (Mbit/s)", value: goodput, eachFlow: true})
	}
	panels = append(panels,
		panel{title: "Packets marked (%)", known: func(r *result.Reading) bool { return r.PacketsSent > 0 }, value: func(r *result.Reading) float64 {
			return min(100*float64(r.CEMarks)/float64(max(r.PacketsSent, 1)), 100)
		}},
		panel{title: "RTT (ms)", known: func(r *result.Reading) bool { return r.RTT > 0 }, value: func(r *result.Reading) float64 { return float64(r.RTT) }},
	)
	return slices.DeleteFunc(panels, func(pn panel) bool {
		return !slices.ContainsFunc(runs, func(r result.Run) bool { return pn.covers(r.Intervals) })
	})
}

func (pn panel) covers(intervals []result.Interval) bool {
	return pn.known == nil || slices.ContainsFunc(intervals, func(in result.Interval) bool { return pn.known(&in.Reading) })
}

// A signal is drawn on a run's lines in each interval that had one.
type signal struct {
	title  string
	shape  draw.GlyphDrawer
	radius vg.Length
	count  func(*result.Interval) uint64
}

var signals = []signal{
	{"CE marks", draw.CircleGlyph{}, 1.7, func(in *result.Interval) uint64 { return in.CEMarks }},
	{"losses", draw.CrossGlyph{}, 3.2, func(in *result.Interval) uint64 { return in.PacketsLost }},
	{"holds", draw.TriangleGlyph{}, 3.6, func(in *result.Interval) uint64 { return in.Holds }},
}

func newPlot(title string) *plot.Plot {
	p := plot.New()
	p.Y.Label.Text = title
	for _, axis := range []*plot.Axis{&p.X, &p.Y} {
		axis.Min, axis.Max = 0, 0.01
		axis.Tick.Marker = roundTicks{}
		axis.Label.TextStyle.Font, axis.Tick.Label.Font = chartFont, chartFont
	}
	grid := plotter.NewGrid()
	grid.Vertical.Color, grid.Horizontal.Color = color.Gray{Y: 230}, color.Gray{Y: 230}
	p.Add(grid)
	return p
}

// point clamps, since an edited file may hold numbers that no axis can be laid over.
func point(x, y float64) plotter.XY {
	return plotter.XY{X: math.Min(math.Max(x, 0), 1e12), Y: math.Min(math.Max(y, 0), 1e12)}
}

// A shade covers the first so many seconds.
type shade result.Seconds

func (s shade) Plot(c draw.Canvas, p *plot.Plot) {
	if s > 0 {
		x, _ := p.Transforms(&c)
		right := min(x(float64(s)), c.Max.X)
		c.FillPolygon(color.NRGBA{A: 22}, []vg.Point{c.Min, {X: right, Y: c.Min.Y}, {X: right, Y: c.Max.Y}, {X: c.Min.X, Y: c.Max.Y}})
	}
}

func (pn panel) plot(runs []result.Run) *plot.Plot {
	p := newPlot(pn.title)
	if pn.capacity {
		addCapacity(p, runs)
	}
	var omitted shade
	for i := range runs {
		intervals, style := thinned(&runs[i]), lineStyle(i)
		if !pn.covers(intervals) {
			continue
		}
		lines := map[result.FlowID]plotter.XYs{}
		var order []result.FlowID
		for _, in := range intervals {
			if in.Omitted {
				omitted = max(omitted, shade(in.End))
			}
			if !pn.eachFlow || len(in.Flows) == 0 {
				in.Flows = []result.FlowReading{{Reading: in.Reading}}
			}
			for _, f := range in.Flows {
				if lines[f.FlowID] == nil {
					order = append(order, f.FlowID)
				}
				lines[f.FlowID] = append(lines[f.FlowID], point(float64(in.End), pn.value(&f.Reading)))
			}
		}
		if pn.eachFlow {
			style.Width /= 2
		} else {
			pn.addSignals(p, intervals, style.Color)
		}
		for _, id := range order {
			p.Add(&plotter.Line{XYs: lines[id], LineStyle: style})
		}
	}
	p.Add(omitted)
	p.Y.Max *= 1.05
	return p
}

func (pn panel) addSignals(p *plot.Plot, intervals []result.Interval, colour color.Color) {
	for _, s := range signals {
		marks := &plotter.Scatter{GlyphStyle: draw.GlyphStyle{Color: colour, Radius: s.radius, Shape: s.shape}}
		for i := range intervals {
			if in := &intervals[i]; s.count(in) > 0 {
				marks.XYs = append(marks.XYs, point(float64(in.End), pn.value(&in.Reading)))
			}
		}
		p.Add(marks)
	}
}

func rttCDF(runs []result.Run) *plot.Plot {
	p := newPlot("Share of RTTs below (%)")
	p.X.Label.Text, p.Y.Max = "RTT (ms)", 100
	for i := range runs {
		rtts, line := rttSpread(&runs[i]), &plotter.Line{LineStyle: lineStyle(i)}
		for step, rtt := range rtts {
			line.XYs = append(line.XYs, point(float64(rtt), 100*float64(step)/float64(max(len(rtts)-1, 1))))
		}
		p.Add(line)
	}
	return p
}
