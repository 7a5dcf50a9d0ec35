package board

import (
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

	"github.com/ecnquic/ecnquic/test/paths"
)

// Okabe and Ito's colours, which the colour-blind can tell apart.
var palette = []color.RGBA{{0, 114, 178, 255}, {230, 159, 0, 255}, {0, 158, 115, 255}, {213, 94, 0, 255}, {204, 121, 167, 255}, {86, 180, 233, 255}}

var sans = font.Font{Typeface: "Liberation", Variant: "Sans", Size: 10}

// Ratios beyond these are drawn on the edge.
const lowestRatio, highestRatio = 1.0 / 8, 4

// writeChart draws goodput and delay side by side, with a line for each family. Stock is at 1.
func (b *Board) writeChart(w io.Writer) error {
	const width, lineHeight, labelsWidth = 760, 38, 150
	svg := vgsvg.New(width, vg.Length(len(b.Families)+1)*lineHeight)
	page := draw.New(svg)
	page.SetColor(color.White)
	page.Fill(page.Path())
	const margin, panelWidth = 8, (width - labelsWidth) / 2
	b.panel(goodput, "Goodput, times stock's (more is better)", true).Draw(draw.Crop(page, margin, -panelWidth-margin, margin, -margin))
	b.panel(delay, "Delay, times stock's (less is better)", false).Draw(draw.Crop(page, width-panelWidth+margin, -margin, margin, -margin))
	_, err := svg.WriteTo(w)
	return err
}

func (b *Board) panel(f figure, title string, first bool) *plot.Plot {
	p := plot.New()
	p.X.Label.Text = title
	p.Legend.TextStyle.Font, p.Legend.Top = sans, true
	var families, ratios plot.ConstantTicks
	for i, family := range b.Families {
		families = append(families, plot.Tick{Value: -float64(i), Label: " "})
		if first {
			families[i].Label = family.Title
		}
		addLine(p, lowestRatio, -float64(i)-0.5, highestRatio, -float64(i)-0.5, color.Gray{Y: 225})
	}
	addLine(p, 1, 0.5, 1, 0.5-float64(len(b.Families)), color.Gray{Y: 120})
	for i, controller := range b.Controllers {
		if controller == paths.Stock {
			continue
		}
		dots := b.addDots(p, f, controller, i)
		if !first {
			p.Legend.Add(string(controller), dots)
		}
	}
	for ratio := lowestRatio; ratio <= highestRatio; ratio *= 2 {
		ratios = append(ratios, plot.Tick{Value: ratio, Label: fmt.Sprint(ratio)})
	}
	p.X.Scale, p.X.Tick.Marker, p.Y.Tick.Marker = plot.LogScale{}, ratios, families
	p.X.Label.TextStyle.Font, p.X.Tick.Label.Font, p.Y.Tick.Label.Font = sans, sans, sans
	return p
}

// addDots draws a controller's means and their intervals, a little below those of the one before.
func (b *Board) addDots(p *plot.Plot, f figure, controller paths.Controller, place int) *plotter.Scatter {
	colour := palette[place%len(palette)]
	dots := &plotter.Scatter{GlyphStyle: draw.GlyphStyle{Color: colour, Radius: 2.4, Shape: draw.CircleGlyph{}}}
	x := func(difference float64) float64 { return min(max(math.Exp(difference), lowestRatio), highestRatio) }
	for i, family := range b.Families {
		e := estimateOf(b.versusStock(row{family.Name, controller}, f), mean)
		y := 0.5 - float64(i) - float64(place+1)/float64(len(b.Controllers))
		addLine(p, x(e.low), y, x(e.high), y, colour)
		dots.XYs = append(dots.XYs, plotter.XY{X: x(e.value), Y: y})
	}
	p.Add(dots)
	return dots
}

func addLine(p *plot.Plot, x0, y0, x1, y1 float64, colour color.Color) {
	p.Add(&plotter.Line{XYs: plotter.XYs{{X: x0, Y: y0}, {X: x1, Y: y1}}, LineStyle: draw.LineStyle{Color: colour, Width: 1}})
}
