package link

import (
	"fmt"
	"math"
	"math/rand/v2"
	"time"
)

const (
	generatedLength  = 2 * time.Minute
	minGeneratedRate = 10e3 // below this, a trace has too few chances to show any pattern
	maxGeneratedRate = 2000 * Mbps
)

// Cellular returns a made-up radio link of the given mean rate, with wide swings, stalls, and grants in bunches.
// The seed also chooses how rough it is, between a phone at rest and one in a car.
//
// The ranges below are those of ten recordings of LTE and UMTS links, by Winstein et al. (NSDI 2013)
// and by Abbasloo, Yen and Chao (SIGCOMM 2020).
func Cellular(seed uint64, mean Rate) (*Trace, error) {
	const (
		swingMemory = 3 * time.Second        // the rates of successive seconds correlate by 0.7
		fadeLength  = 100 * time.Millisecond // on top of the swings, the rate scatters over times as short as this
	)
	random := dice{rand.New(rand.NewPCG(seed, 1))}
	swing := drift{dice: random, spread: random.between(0.3, 0.9), memory: swingMemory}
	fade := drift{dice: random, spread: random.between(0.3, 0.7), memory: fadeLength}
	betweenStalls := random.time(3*time.Second, time.Minute)

	var grants []grant
	for at := time.Duration(0); at < generatedLength; {
		gap := random.time(time.Millisecond, 12*time.Millisecond)
		weight := gap.Seconds() * math.Exp(swing.after(gap)+fade.after(gap))
		if random.Float64() < gap.Seconds()/betweenStalls.Seconds() {
			gap += random.time(100*time.Millisecond, 1500*time.Millisecond)
		}
		at += gap
		grants = append(grants, grant{at, weight})
	}
	return traceOf(grants, mean)
}

// Satellite returns a made-up low-orbit link of the given mean rate. Every 15 s it changes satellite:
// after a short outage, it has another rate, and adds another delay of up to 20 ms to the path's.
//
// Its frames, swings and outages follow a recording of Starlink from SpaceNetLab's LeoCC.
func Satellite(seed uint64, mean Rate) (*Trace, error) {
	const (
		handoverEvery = 15 * time.Second
		frame         = 4 * time.Millisecond
		maxExtraDelay = 20 * time.Millisecond
		spread        = 0.2 // of the rate's logarithm, both between satellites and within a second
	)
	random := dice{rand.New(rand.NewPCG(seed, 2))}
	fade := drift{dice: random, spread: spread, memory: 100 * time.Millisecond}

	var grants []grant
	var delays []delayStep
	for start := time.Duration(0); start < generatedLength; start += handoverEvery {
		level := spread * random.NormFloat64()
		outage := random.time(30*time.Millisecond, 150*time.Millisecond)
		delays = append(delays, delayStep{start, time.Duration(random.Int64N(int64(maxExtraDelay)))})
		for at := start; at < start+handoverEvery-outage; at += frame {
			grants = append(grants, grant{at, math.Exp(level + fade.after(frame))})
		}
	}
	t, err := traceOf(append(grants, grant{generatedLength, 1}), mean)
	if err != nil {
		return nil, err
	}
	t.delays = delays
	return t, nil
}

// A grant is a moment at which a link sends, with its share of the capacity.
type grant struct {
	at     time.Duration
	weight float64
}

// traceOf deals out to the grants as many chances as make the mean rate.
func traceOf(grants []grant, mean Rate) (*Trace, error) {
	if !(mean >= minGeneratedRate && mean <= maxGeneratedRate) {
		return nil, fmt.Errorf("link: a mean rate of %g bit/s: need %g to %g", mean, minGeneratedRate, maxGeneratedRate)
	}
	var total float64
	for _, g := range grants {
		total += g.weight
	}
	chances := math.Round(float64(mean) * grants[len(grants)-1].at.Seconds() / 8 / chanceSize)
	t := &Trace{chances: make([]millisecond, 0, int(chances))}
	var due float64
	for _, g := range grants {
		due += g.weight / total * chances
		for float64(len(t.chances)) < due {
			t.chances = append(t.chances, millisecond(g.at.Milliseconds()))
		}
	}
	return t, nil
}

type dice struct{ *rand.Rand }

// between draws evenly on a logarithmic scale.
func (d dice) between(low, high float64) float64 { return low * math.Pow(high/low, d.Float64()) }

func (d dice) time(low, high time.Duration) time.Duration {
	return time.Duration(d.between(float64(low), float64(high))).Round(time.Millisecond)
}

// A drift wanders around 0 with a given standard deviation, and forgets its past over a given time.
// It is an Ornstein-Uhlenbeck process.
type drift struct {
	dice
	spread float64
	memory time.Duration
	value  float64
}

func (d *drift) after(elapsed time.Duration) float64 {
	kept := math.Exp(-elapsed.Seconds() / d.memory.Seconds())
	d.value = kept*d.value + d.spread*math.Sqrt(1-kept*kept)*d.NormFloat64()
	return d.value
}
