package link

import (
	"slices"
	"sort"
	"time"
)

// chanceSize is the bytes of IP packets that one chance of a [Trace] can pass.
const chanceSize = 1500

// A Trace is the capacity of a link over time, in the manner of Mahimahi (http://mahimahi.mit.edu): a list of
// moments, at each of which 1500 bytes may pass. What no packet is waiting for is lost. It repeats when it ends.
//
// [ReadTrace], [Cellular] and [Satellite] make one. It never changes, so any number of links may share it.
type Trace struct {
	chances []millisecond // in order; the last is the length, and above 0
	delays  []delayStep   // in order
}

type millisecond uint32

func (m millisecond) duration() time.Duration { return time.Duration(m) * time.Millisecond }

// A delayStep adds to the path's delay until the next one.
type delayStep struct{ from, extra time.Duration }

// A chance counts the moments of a trace, through all its repeats.
type chance int64

// Length is the time after which the trace repeats.
func (t *Trace) Length() time.Duration { return t.chances[len(t.chances)-1].duration() }

// Capacity is the mean rate that the trace offers between two times since its start.
func (t *Trace) Capacity(from, to time.Duration) Rate {
	if to <= from {
		return 0
	}
	chances := t.firstFrom(to) - t.firstFrom(from)
	return Rate(float64(chances) * chanceSize * 8 / (to - from).Seconds())
}

// MeanRate is the capacity of the whole trace.
func (t *Trace) MeanRate() Rate {
	return Rate(float64(len(t.chances)) * chanceSize * 8 / t.Length().Seconds())
}

func (t *Trace) timeOf(c chance) time.Duration {
	count := chance(len(t.chances))
	return time.Duration(c/count)*t.Length() + t.chances[c%count].duration()
}

// firstFrom returns the first chance at or after a time.
func (t *Trace) firstFrom(at time.Duration) chance {
	// The end of one repeat is also the start of the next, and its chances come first.
	repeats := max(at-1, 0) / t.Length()
	within := at - repeats*t.Length()
	index := sort.Search(len(t.chances), func(i int) bool { return t.chances[i].duration() >= within })
	return chance(repeats)*chance(len(t.chances)) + chance(index)
}

func (t *Trace) extraDelay(at time.Duration) time.Duration {
	if t == nil {
		return 0
	}
	within := at % t.Length()
	for _, step := range slices.Backward(t.delays) {
		if step.from <= within {
			return step.extra
		}
	}
	return 0
}

// A traceWire sends packets at a trace's chances. A packet may span several.
type traceWire struct {
	*Trace
	current chance
	used    int // bytes of it
}

// readyAt returns when a packet that waits from the given time on can begin to leave.
func (w *traceWire) readyAt(from time.Duration) time.Duration {
	if w.timeOf(w.current) < from {
		w.current = w.firstFrom(from)
		w.used = 0
	}
	return w.timeOf(w.current)
}

// send returns when the last byte of a packet leaves.
func (w *traceWire) send(size int) time.Duration {
	total := w.used + size
	last := w.current + chance((total-1)/chanceSize)
	w.current += chance(total / chanceSize)
	w.used = total % chanceSize
	return w.timeOf(last)
}
