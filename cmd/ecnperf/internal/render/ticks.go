package render

import (
	"math"
	"strconv"

	"gonum.org/v1/plot"
)

// roundTicks labels an axis at steps of 1, 2 or 5 times a power of ten: from three to six labels, with no needless zeros.
type roundTicks struct{}

func (roundTicks) Ticks(low, high float64) (ticks []plot.Tick) {
	const mostSteps = 6
	if !(high > low) {
		return nil
	}
	exponent := math.Floor(math.Log10((high - low) / mostSteps))
	step := math.Pow(10, exponent)
	for _, factor := range []float64{2, 2.5, 2} {
		if (high-low)/step >= mostSteps {
			step *= factor
		}
	}
	decimals := max(-int(math.Floor(math.Log10(step)+1e-9)), 0)
	for n := math.Ceil(low / step); n*step <= high && len(ticks) <= mostSteps; n++ {
		ticks = append(ticks, plot.Tick{Value: n * step, Label: strconv.FormatFloat(n*step, 'f', decimals, 64)})
	}
	return ticks
}
