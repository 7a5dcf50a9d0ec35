package comparison

import (
	"cmp"
	"fmt"
	"image/color"
	"io"
	"maps"
	"slices"
	"text/tabwriter"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/font"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgsvg"
)

// A ratio is a controller's figure over stock's.
type ratio float64

// A score is one controller's outcome of one trial, against stock's.
type score struct {
	*trial
	controller     string
	goodput, delay ratio
}

type scores []score

func (all scores) where(keep func(score) bool) scores {
	return slices.DeleteFunc(slices.Clone(all), func(s score) bool { return !keep(s) })
}

func (all scores) of(controller string) scores {
	return all.where(func(s score) bool { return s.controller == controller })
}

// A spread has the median, the figure that one trial in twenty is worse than, and the worst.
type spread struct{ median, tail, worst ratio }

func spreadOf(worstFirst []ratio) spread {
	return spread{worstFirst[len(worstFirst)/2], worstFirst[len(worstFirst)/20], worstFirst[0]}
}

func (all scores) spreads() (goodput, delay spread) {
	var goodputs, delays []ratio
	for _, s := range all {
		goodputs, delays = append(goodputs, s.goodput), append(delays, s.delay)
	}
	slices.Sort(goodputs)
	slices.Sort(delays)
	slices.Reverse(delays)
	return spreadOf(goodputs), spreadOf(delays)
}

func (all scores) writeTable(w io.Writer, controllers []string) error {
	kinds := map[string]scores{"(any)": all}
	for _, s := range all {
		kinds[s.kind()] = append(kinds[s.kind()], s)
	}
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	_, _ = fmt.Fprintln(table, "Path\tTrials\tController\tGoodput: median\t5th\tworst\tDelay: median\t95th\tworst")
	for _, kind := range slices.Sorted(maps.Keys(kinds)) {
		for _, name := range controllers {
			own := kinds[kind].of(name)
			g, d := own.spreads()
			_, _ = fmt.Fprintf(table, "%s\t%d\t%s\t%.2f\t%.2f\t%.2f\t%.2f\t%.2f\t%.2f\n", kind, len(own), name, g.median, g.tail, g.worst, d.median, d.tail, d.worst)
		}
	}
	return table.Flush()
}

// writeWorst names each controller's three lowest goodputs and its longest delay, with the command that repeats each.
func (all scores) writeWorst(w io.Writer, controllers []string, command string) {
	for _, name := range controllers {
		own := all.of(name)
		slices.SortFunc(own, func(a, b score) int { return cmp.Compare(a.goodput, b.goodput) })
		worst := slices.Clone(own[:min(3, len(own))])
		if slowest := slices.MaxFunc(own, func(a, b score) int { return cmp.Compare(a.delay, b.delay) }); !slices.Contains(worst, slowest) {
			worst = append(worst, slowest)
		}
		for _, s := range worst {
			_, _ = fmt.Fprintf(w, "%s: goodput %.2f, delay %.2f; %v\n\t%s -trial %d\n", name, s.goodput, s.delay, s.trial, command, s.number)
		}
	}
}

// writePicture gives each controller a panel of goodput against delay. Stock is where the lines cross.
func (all scores) writePicture(w io.Writer, controllers []string) error {
	const columns, side = 2, 330
	plots := make([][]*plot.Plot, (len(controllers)+columns-1)/columns)
	for i, name := range controllers {
		if i%columns == 0 {
			plots[i/columns] = make([]*plot.Plot, columns)
		}
		plots[i/columns][i%columns] = all.of(name).panel(name, i == 0)
	}
	svg := vgsvg.New(columns*side, vg.Length(len(plots))*side*0.8)
	page := draw.New(svg)
	page.SetColor(color.White)
	page.Fill(page.Path())
	tiles := draw.Tiles{Rows: len(plots), Cols: columns, PadX: 12, PadY: 12, PadTop: 6, PadBottom: 6, PadLeft: 6, PadRight: 12}
	for i, row := range plot.Align(plots, tiles, page) {
		for j, canvas := range row {
			if plots[i][j] != nil {
				plots[i][j].Draw(canvas)
			}
		}
	}
	_, err := svg.WriteTo(w)
	return err
}

func (all scores) panel(title string, withKey bool) *plot.Plot {
	const low, high = 1.0 / 8, 32
	p, sans := plot.New(), font.Font{Typeface: "Liberation", Variant: "Sans", Size: 10}
	p.Title.Text, p.X.Label.Text, p.Y.Label.Text = title, "Delay, times stock's", "Goodput, times stock's"
	p.Title.TextStyle.Font, p.Legend.TextStyle.Font, p.Legend.Top = sans, sans, true
	cross := draw.LineStyle{Color: color.Gray{Y: 170}, Width: 0.5}
	p.Add(&plotter.Line{XYs: plotter.XYs{{X: low, Y: 1}, {X: 4, Y: 1}}, LineStyle: cross}, &plotter.Line{XYs: plotter.XYs{{X: 1, Y: 0.25}, {X: 1, Y: high}}, LineStyle: cross})
	for _, group := range []struct {
		name   string
		colour color.RGBA
		has    func(score) bool
	}{
		{"random loss", color.RGBA{213, 94, 0, 255}, func(s score) bool { return s.path.Loss > 0 }},
		{"a queue that drops", color.RGBA{0, 114, 178, 255}, func(s score) bool { return s.path.Loss == 0 && !s.marks() }},
		{"one that marks", color.RGBA{0, 158, 115, 255}, func(s score) bool { return s.path.Loss == 0 && s.marks() }},
	} {
		dots := &plotter.Scatter{GlyphStyle: draw.GlyphStyle{Color: group.colour, Radius: 1.3, Shape: draw.BoxGlyph{}}}
		for _, s := range all.where(group.has) {
			dots.XYs = append(dots.XYs, plotter.XY{X: float64(min(max(s.delay, low), 4)), Y: float64(min(max(s.goodput, 0.25), high))})
		}
		if p.Add(dots); withKey {
			p.Legend.Add(group.name, dots)
		}
	}
	for _, axis := range []*plot.Axis{&p.X, &p.Y} {
		var ticks plot.ConstantTicks
		for at := axis.Min; at <= axis.Max; at *= 2 {
			ticks = append(ticks, plot.Tick{Value: at, Label: fmt.Sprint(at)})
		}
		axis.Scale, axis.Tick.Marker, axis.Label.TextStyle.Font, axis.Tick.Label.Font = plot.LogScale{}, ticks, sans, sans
	}
	return p
}
