package render

import (
	"bytes"
	"fmt"
	"image/color"
	"io"
	"math"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/font"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgsvg"

	"github.com/ecnquic/ecnquic/cmd/ecnperf/internal/result"
)

const (
	chartWidth  vg.Length = 720
	panelHeight vg.Length = 150
	keyHeight   vg.Length = 16
	keysPerRow            = 3
	margin      vg.Length = 8
)

var chartFont = font.Font{Typeface: "Liberation", Variant: "Sans", Size: 10}

// A panel is one quantity over time.
type panel struct {
	title string
	value func(*result.Interval) float64
}

var panels = []panel{
	{"Window (KiB)", func(in *result.Interval) float64 { return float64(in.Window) / 1024 }},
	{"Goodput (Mbit/s)", func(in *result.Interval) float64 { return float64(in.Goodput) / 1e6 }},
	{"RTT (ms)", func(in *result.Interval) float64 { return float64(in.RTT) }},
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

// lineStyle uses Okabe and Ito's colours, which colour-blind readers can tell apart, and then dashes.
func lineStyle(run int) draw.LineStyle {
	colours := []color.RGBA{
		{0, 114, 178, 255}, {213, 94, 0, 255}, {0, 158, 115, 255}, {204, 121, 167, 255}, {230, 159, 0, 255}, {86, 180, 233, 255},
	}
	style := draw.LineStyle{Color: colours[run%len(colours)], Width: 1}
	if round := vg.Length(run / len(colours)); round > 0 {
		style.Dashes = []vg.Length{2 * round, 2}
	}
	return style
}

// writeChart draws window, goodput and RTT over time, with the runs overlaid.
func writeChart(w io.Writer, runs []result.Run) error {
	plots := make([][]*plot.Plot, len(panels))
	for i, panel := range panels {
		p, err := panel.plot(runs)
		if err != nil {
			return fmt.Errorf("cannot draw the chart: %w", err)
		}
		plots[i] = []*plot.Plot{p}
	}
	plots[len(plots)-1][0].X.Label.Text = "Seconds"

	keysHeight := keyHeight * vg.Length((len(runs)+keysPerRow-1)/keysPerRow+1)
	svg := vgsvg.New(chartWidth, panelHeight*vg.Length(len(panels))+keysHeight+2*margin)
	page := draw.New(svg)
	page.SetColor(color.White)
	page.Fill(page.Path())
	page = draw.Crop(page, margin, -margin, margin, -margin)
	drawKeys(page, runs)
	tiles := draw.Tiles{Rows: len(plots), Cols: 1, PadY: margin, PadTop: keysHeight + margin}
	for i, row := range plot.Align(plots, tiles, page) {
		plots[i][0].Draw(row[0])
	}

	var out bytes.Buffer
	if _, err := svg.WriteTo(&out); err != nil {
		return err
	}
	// Without its XML preamble, the picture can stand inside a page as well as alone.
	_, picture, _ := bytes.Cut(out.Bytes(), []byte("<svg"))
	_, err := fmt.Fprintf(w, "<svg%s", picture)
	return err
}

func (pn panel) plot(runs []result.Run) (*plot.Plot, error) {
	p := plot.New()
	p.Y.Label.Text = pn.title
	for _, axis := range []*plot.Axis{&p.X, &p.Y} {
		axis.Min, axis.Max = 0, 0.01
		axis.Label.TextStyle.Font, axis.Tick.Label.Font = chartFont, chartFont
	}
	grid := plotter.NewGrid()
	grid.Vertical.Color, grid.Horizontal.Color = color.Gray{Y: 230}, color.Gray{Y: 230}
	p.Add(grid)

	for i := range runs {
		var series result.Series
		for _, in := range runs[i].Intervals {
			series.Interval(in)
		}
		line, err := plotter.NewLine(pn.points(series.Intervals, nil))
		if err != nil {
			return nil, err
		}
		line.LineStyle = lineStyle(i)
		p.Add(line)
		for _, s := range signals {
			marks, err := plotter.NewScatter(pn.points(series.Intervals, s.count))
			if err != nil {
				return nil, err
			}
			marks.GlyphStyle = draw.GlyphStyle{Color: line.Color, Radius: s.radius, Shape: s.shape}
			p.Add(marks)
		}
	}
	p.Y.Max *= 1.05
	return p, nil
}

// points returns the panel's values: all of them, or those of the intervals where count is not 0.
func (pn panel) points(intervals []result.Interval, count func(*result.Interval) uint64) (points plotter.XYs) {
	// An edited file may hold numbers that no axis can be laid over.
	clamp := func(v float64) float64 { return math.Min(math.Max(v, 0), 1e12) }
	for i := range intervals {
		if in := &intervals[i]; count == nil || count(in) > 0 {
			points = append(points, plotter.XY{X: clamp(float64(in.End)), Y: clamp(pn.value(in))})
		}
	}
	return points
}

// drawKeys names the runs and then the signals, above the panels and clear of their lines.
func drawKeys(page draw.Canvas, runs []result.Run) {
	const symbolWidth, maxName = 24, 38
	style := draw.TextStyle{Color: color.Black, Font: chartFont, YAlign: draw.YCenter, Handler: plot.DefaultTextHandler}
	key := func(place int, title string) vg.Point {
		at := vg.Point{
			X: page.Min.X + 2*symbolWidth + vg.Length(place%keysPerRow)*(chartWidth-2*symbolWidth)/keysPerRow,
			Y: page.Max.Y - keyHeight*(vg.Length(place/keysPerRow)+0.5),
		}
		if name := []rune(title); len(name) > maxName {
			title = "…" + string(name[len(name)-maxName:])
		}
		page.FillText(style, vg.Point{X: at.X + symbolWidth/2 + 4, Y: at.Y}, title)
		return at
	}
	for i, r := range runs {
		at := key(i, result.Printable(r.Name))
		page.StrokeLine2(lineStyle(i), at.X-symbolWidth/2, at.Y, at.X+symbolWidth/2, at.Y)
	}
	nextRow := (len(runs) + keysPerRow - 1) / keysPerRow * keysPerRow
	for i, s := range signals {
		page.DrawGlyph(draw.GlyphStyle{Color: color.Black, Radius: s.radius, Shape: s.shape}, key(nextRow+i, s.title))
	}
}
