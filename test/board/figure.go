package board

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
)

// A figure is one of the things that a run is scored on. Its values are on a scale on which
// the difference between two runs can be averaged: logarithms for a ratio, and points for drops.
type figure struct {
	name         string
	value        func(Score) float64
	isRatio      bool
	moreIsBetter bool
}

var (
	goodput   = figure{"goodput", func(s Score) float64 { return math.Log(s.Goodput) }, true, true}
	delay     = figure{"delay", func(s Score) float64 { return math.Log(s.Delay) }, true, false}
	drops     = figure{"drops", func(s Score) float64 { return s.Dropped }, false, false}
	neighbour = figure{"neighbour", func(s Score) float64 { return math.Log(s.Neighbour) }, true, true}
)

// figuresOf leaves the neighbour out for a family that has none.
func figuresOf(scores []pair) []figure {
	if scores[0][0].Neighbour == 0 {
		return []figure{goodput, delay, drops}
	}
	return []figure{goodput, delay, drops, neighbour}
}

// differences compares two rows path by path, as far as both go. A path on which either connection died counts
// as no difference: the deaths are counted by themselves, and one would outweigh all the other paths.
func (f figure) differences(ours, theirs []pair) []float64 {
	found := make([]float64, min(len(ours), len(theirs)))
	for i := range found {
		if !ours[i][0].Died && !theirs[i][0].Died {
			found[i] = f.value(ours[i][0]) - f.value(theirs[i][0])
		}
	}
	return found
}

// floor is how far the mean of so many paths moves by chance. It is three standard errors of what nudging does,
// since a board has some hundreds of figures. A change of under 1%, or a tenth of a point, matters to nobody.
func (f figure) floor(scores []pair, count int) float64 {
	var squares float64
	for _, p := range scores {
		moved := f.value(p[1]) - f.value(p[0])
		squares += moved * moved
	}
	least := 0.1
	if f.isRatio {
		least = 0.01
	}
	return max(3*math.Sqrt(squares/float64(len(scores)*count)), least)
}

// gain is above 0 for a difference that is for the better.
func (f figure) gain(difference float64) float64 {
	if f.moreIsBetter {
		return difference
	}
	return -difference
}

func (f figure) format(difference float64) string {
	if f.isRatio {
		return fmt.Sprintf("%.2f", math.Exp(difference))
	}
	return fmt.Sprintf("%+.1f", difference)
}

func (f figure) formatFloor(floor float64) string {
	if f.isRatio {
		return fmt.Sprintf("%.0f%%", 100*floor)
	}
	return fmt.Sprintf("%.1f", floor)
}

func (f figure) formatEstimate(e estimate) string {
	return fmt.Sprintf("%s (%s, %s)", f.format(e.value), f.format(e.low), f.format(e.high))
}

// An estimate has the interval that holds the true value in 95 draws of 100.
type estimate struct{ value, low, high float64 }

// estimateOf finds the interval by the bootstrap: it draws the paths again, from those at hand.
func estimateOf(values []float64, statistic func([]float64) float64) estimate {
	const draws = 1000
	random := rand.New(rand.NewPCG(1, 1))
	found, drawn := make([]float64, draws), make([]float64, len(values))
	for i := range found {
		for j := range drawn {
			drawn[j] = values[random.IntN(len(values))]
		}
		found[i] = statistic(drawn)
	}
	return estimate{statistic(values), quantile(found, 0.025), quantile(found, 0.975)}
}

func mean(values []float64) (sum float64) {
	for _, v := range values {
		sum += v
	}
	return sum / float64(len(values))
}

func quantile(values []float64, share float64) float64 {
	return slices.Sorted(slices.Values(values))[int(share*float64(len(values)))]
}

func tenthPercentile(values []float64) float64 { return quantile(values, 0.1) }
