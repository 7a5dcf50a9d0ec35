package video

import (
	"cmp"
	"math"
	"math/rand/v2"
	"time"

	"github.com/ecnquic/ecnquic/cc"
)

const (
	keyEvery  = 120 // frames
	keyFactor = 5
	follow    = 0.4 // the share of a change in the target that reaches each next frame
)

// Habits are how an encoder departs from its target.
type Habits struct {
	Period    time.Duration // between frames
	Lifetime  time.Duration // after its capture, for which a frame is worth sending
	Scatter   float64       // the standard deviation of a size's logarithm
	Use       float64       // the share of the target that it makes
	LeastKey  int           // bytes; if it is above 0, the encoder also obeys requests for a key frame
	KeyFactor float64       // a key frame's size over another's; 5 by default
	OnRequest bool          // it makes no key frames but the first, and those that are asked for
	NoKeys    bool          // every frame stands alone

	// Layers, if there are any, are the only rates that it makes, in rising order. It picks the highest under the target.
	Layers []cc.Rate
}

// Smooth is the encoder of the published figures, SCReAMv2's among them.
func Smooth() Habits { return Habits{Period: Period, Lifetime: Lifetime, Scatter: 0.15, Use: 1} }

// Camera is like x264 or VP8 on camera footage.
func Camera() Habits {
	return Habits{Period: Period, Lifetime: Lifetime, Scatter: 0.2, Use: 1, LeastKey: 25_000}
}

// Screen is like those encoders on a screen capture.
func Screen() Habits {
	return Habits{Period: Period, Lifetime: Lifetime, Scatter: 0.6, Use: 0.6, LeastKey: 25_000}
}

// Layered is a camera that switches between fixed rates.
func Layered(layers ...cc.Rate) Habits {
	h := Camera()
	h.Layers = layers
	return h
}

// AudioRate is that of [Audio].
const AudioRate cc.Rate = 40e3

// Audio is 100 bytes every 20 ms.
func Audio() Habits {
	return Habits{Period: 20 * time.Millisecond, Lifetime: 60 * time.Millisecond, Use: 1, NoKeys: true, Layers: []cc.Rate{AudioRate}}
}

// An Encoder behaves like a real one: it lags the target, its sizes scatter, and it sends a large key frame now and then.
type Encoder struct {
	Habits
	random *rand.Rand
	rate   cc.Rate
	toKey  int
}

// NewEncoder returns a [Smooth] one.
func NewEncoder(seed uint64) *Encoder { return Smooth().NewEncoder(seed) }

// NewEncoder returns one whose first frame is a key frame.
func (h Habits) NewEncoder(seed uint64) *Encoder {
	return &Encoder{Habits: h, random: rand.New(rand.NewPCG(seed, 0))}
}

func (e *Encoder) followTarget(target cc.Rate) {
	switch {
	case len(e.Layers) > 0:
		e.rate = e.Layers[0]
		for _, layer := range e.Layers {
			if layer <= target {
				e.rate = layer
			}
		}
	case e.rate == 0:
		e.rate = target
	default:
		e.rate += follow * (target - e.rate)
	}
}

// encode returns the next frame.
func (e *Encoder) encode(target cc.Rate, wantsKey bool) Frame {
	e.followTarget(target)
	size := e.Use * float64(e.rate) / 8 * e.Period.Seconds() * math.Exp(e.Scatter*e.random.NormFloat64()-e.Scatter*e.Scatter/2)
	e.toKey--
	key := !e.NoKeys && (e.toKey < 0 || wantsKey)
	if key {
		size = max(size*cmp.Or(e.KeyFactor, keyFactor), float64(e.LeastKey))
		e.toKey = keyEvery*3/4 + e.random.IntN(keyEvery/2)
		if e.OnRequest {
			e.toKey = math.MaxInt
		}
	}
	return Frame{At: time.Now(), Target: target, Layer: e.rate, Size: int(size) + headerSize, Key: key, period: e.Period}
}
