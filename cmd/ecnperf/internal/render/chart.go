package render

import (
	"bytes"
	"fmt"
	"image/color"
	"io"
	"slices"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/font"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgsvg"

	"github.com/ecnquic/ecnquic/cmd/ecnperf/internal/result"
)

const (
	panelHeight vg.Length = 150
	keyHeight   vg.Length = 16
	margin      vg.Length = 8
)

// A format is the size of a chart. A narrow one is laid out afresh: a wide one that was shrunk could not be read.
type format struct {
	width      vg.Length
	keysPerRow int
}

var wide, narrow = format{720, 2}, format{300, 1}

var chartFont = font.Font{Typeface: "Liberation", Variant: "Sans", Size: 10}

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

// plotsOf returns the panels over time, and then the spread of the RTT. A panel that no run has figures for is left out.
func plotsOf(runs []result.Run) (plots []*plot.Plot) {
	if slices.ContainsFunc(runs, isCall) {
		if plots = videoPlots(runs); !slices.ContainsFunc(runs, func(r result.Run) bool { return !isCall(r) }) {
			return plots
		}
	}
	for _, panel := range panelsFor(runs) {
		plots = append(plots, panel.plot(runs))
	}
	plots[len(plots)-1].X.Label.Text = "Seconds"
	if slices.ContainsFunc(runs, func(r result.Run) bool { return len(rttSpread(&r)) > 0 }) {
		plots = append(plots, rttCDF(runs))
	}
	return plots
}

// writeChart draws the runs overlaid.
func (f format) writeChart(w io.Writer, runs []result.Run) error {
	var plots [][]*plot.Plot
	for _, p := range plotsOf(runs) {
		plots = append(plots, []*plot.Plot{p})
	}
	keys := keysOf(runs)
	keysHeight := keyHeight * vg.Length((len(keys)+f.keysPerRow-1)/f.keysPerRow)
	svg := vgsvg.New(f.width, panelHeight*vg.Length(len(plots))+keysHeight+2*margin)
	page := draw.New(svg)
	page.SetColor(color.White)
	page.Fill(page.Path())
	page = draw.Crop(page, margin, -margin, margin, -margin)
	f.drawKeys(page, keys)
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

// A key explains a line or a symbol.
type key struct {
	title  string
	line   draw.LineStyle
	symbol draw.GlyphStyle
}

func keysOf(runs []result.Run) (keys []key) {
	for i, r := range runs {
		keys = append(keys, key{title: result.Printable(r.Name), line: lineStyle(i)})
	}
	if slices.ContainsFunc(runs, isCall) {
		keys = append(keys, key{title: "the link's rate", line: linkStyle})
	}
	if slices.ContainsFunc(runs, hasCapacity) {
		keys = append(keys, key{title: "the link's capacity", line: capacityStyle})
	}
	if slices.ContainsFunc(runs, func(r result.Run) bool { return len(r.Intervals) > 0 }) {
		for _, s := range signals {
			keys = append(keys, key{title: s.title, symbol: draw.GlyphStyle{Color: color.Black, Radius: s.radius, Shape: s.shape}})
		}
	}
	return keys
}

// drawKeys puts them above the panels, clear of their lines.
func (f format) drawKeys(page draw.Canvas, keys []key) {
	const symbolWidth, letterWidth = 24, 5.2
	style := draw.TextStyle{Color: color.Black, Font: chartFont, YAlign: draw.YCenter, Handler: plot.DefaultTextHandler}
	column := (f.width - 2*symbolWidth) / vg.Length(f.keysPerRow)
	for place, k := range keys {
		at := vg.Point{
			X: page.Min.X + symbolWidth + vg.Length(place%f.keysPerRow)*column,
			Y: page.Max.Y - keyHeight*(vg.Length(place/f.keysPerRow)+0.5),
		}
		if name, room := []rune(k.title), int((column-symbolWidth)/letterWidth); len(name) > room {
			k.title = "…" + string(name[len(name)-room:])
		}
		page.FillText(style, vg.Point{X: at.X + symbolWidth/2 + 4, Y: at.Y}, k.title)
		if k.symbol.Shape != nil {
			page.DrawGlyph(k.symbol, at)
		} else {
			page.StrokeLine2(k.line, at.X-symbolWidth/2, at.Y, at.X+symbolWidth/2, at.Y)
		}
	}
}
