package render

import (
	"bytes"
	"fmt"
	"image/color"
	"io"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/font"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgsvg"

	"github.com/ecnquic/ecnquic/cmd/ecnperf/internal/result"
)

const (
	chartWidth  vg.Length = 720
	panelHeight vg.Length = 150
	keyHeight   vg.Length = 16
	keysPerRow            = 2
	margin      vg.Length = 8
)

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

// writeChart draws the panels over time and then the spread of the RTT, with the runs overlaid.
func writeChart(w io.Writer, runs []result.Run) error {
	var plots [][]*plot.Plot
	for _, panel := range panelsFor(runs) {
		plots = append(plots, []*plot.Plot{panel.plot(runs)})
	}
	plots[len(plots)-1][0].X.Label.Text = "Seconds"
	plots = append(plots, []*plot.Plot{rttCDF(runs)})

	keysHeight := keyHeight * vg.Length((len(runs)+keysPerRow-1)/keysPerRow+2)
	svg := vgsvg.New(chartWidth, panelHeight*vg.Length(len(plots))+keysHeight+2*margin)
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

// drawKeys names the runs and then the signals, above the panels and clear of their lines.
func drawKeys(page draw.Canvas, runs []result.Run) {
	const symbolWidth, maxName = 24, 58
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
