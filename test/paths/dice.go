package paths

import (
	"hash/fnv"
	"math"
	"math/rand/v2"
	"strconv"
	"time"

	"github.com/ecnquic/ecnquic/testbed/link"
)

// Dice draw paths. What they draw has two significant digits, so that a person can copy it.
type Dice struct{ *rand.Rand }

// NewDice returns the dice for one path of a named kind. A larger draw then starts with the paths of a smaller one.
func NewDice(seed uint64, kind string, number int) Dice {
	name := fnv.New32a()
	_, _ = name.Write([]byte(kind))
	return Dice{rand.New(rand.NewPCG(seed, uint64(name.Sum32())<<32|uint64(number)))}
}

// Between draws evenly on a logarithmic scale.
func Between[T ~float64 | ~int64 | ~int](d Dice, low, high T) T {
	return twoDigits[T](float64(low) * math.Pow(float64(high)/float64(low), d.Float64()))
}

func twoDigits[T ~float64 | ~int64 | ~int](x float64) T {
	rounded, _ := strconv.ParseFloat(strconv.FormatFloat(x, 'g', 2, 64), 64) // it has just been formatted
	return T(rounded)
}

// Pick draws one of the choices.
func Pick[T any](d Dice, choices ...T) T { return choices[d.IntN(len(choices))] }

// OneIn is true so seldom.
func (d Dice) OneIn(n int) bool { return d.IntN(n) == 0 }

// A Range bounds a path's rate and RTT.
type Range struct {
	Slowest, Fastest  Mbps
	Shortest, Longest time.Duration
}

// Path draws a wire with one of the given queues. Its buffer is of a quarter to eight BDPs.
func (d Dice) Path(r Range, queues ...Queue) Path {
	p := Path{Rate: Between(d, r.Slowest, r.Fastest), RTT: Between(d, r.Shortest, r.Longest), Queue: Pick(d, queues...)}
	d.Buffer(&p, 0.25, 8)
	return p
}

// Buffer draws a path's buffer, in BDPs. A queue that marks is given the room that it would have in a real router.
func (d Dice) Buffer(p *Path, least, most float64) {
	const smallest, smallestWithAQM = 8, 300
	p.Buffer = max(twoDigits[int](p.Pipe()*Between(d, least, most)), smallest)
	if p.Queue != TailDrop {
		p.Buffer = max(p.Buffer, int(2*p.Pipe()), smallestWithAQM)
	}
}

// Loss draws random loss for a path, up to the given share. It comes in bursts on one path in four.
func (d Dice) Loss(p *Path, most link.Probability) {
	p.Loss = Between(d, 0.002, most)
	if d.OneIn(4) {
		p.LossBurst = Between(d, 2.0, 8)
	}
}

// AnyQueue has each queue about as often as users meet it.
func AnyQueue() []Queue {
	return []Queue{TailDrop, TailDrop, TailDrop, TailDrop, RED, CoDel, FQCoDel, DualPI2}
}
