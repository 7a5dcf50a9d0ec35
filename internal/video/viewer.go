package video

import (
	"slices"
	"time"
)

// Patience is how late a frame may be, and still be shown. ITU-T G.114 takes it as the limit for a conversation.
const Patience = 400 * time.Millisecond

// decode sets Shown. A frame needs every frame since the last key frame, and so waits for the slowest of them.
func decode(frames []Frame) {
	var (
		readyAt time.Time
		broken  = true
	)
	for i := range frames {
		f := &frames[i]
		if f.Key {
			readyAt, broken = f.At, false
		}
		broken = broken || f.Delay == 0
		if arrivedAt := f.At.Add(f.Delay); arrivedAt.After(readyAt) {
			readyAt = arrivedAt
		}
		f.Shown = 0
		if !broken {
			f.Shown = readyAt.Sub(f.At)
		}
	}
}

func (f *Frame) isShown() bool { return f.Shown > 0 && f.Shown <= Patience }

// Shown returns those that a viewer sees: they can be decoded within [Patience].
func (all Frames) Shown() Frames {
	return slices.DeleteFunc(slices.Clone(all), func(f Frame) bool { return !f.isShown() })
}

// Frozen returns for how long in all, and at most at a stretch, the picture stood still.
func (all Frames) Frozen() (total, longest time.Duration) {
	var stretch time.Duration
	for _, f := range all {
		if f.isShown() {
			stretch = 0
			continue
		}
		stretch += f.period
		total += f.period
		longest = max(longest, stretch)
	}
	return total, longest
}
