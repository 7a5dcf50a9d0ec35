package media

import (
	"time"

	"github.com/ecnquic/ecnquic/cc"
)

// A track is the state behind a [Track]: its counts, and whether its decoder needs a key frame. It has no clock.
type track struct {
	bounds
	priority Priority
	keyGap   time.Duration
	repairs  bool
	unmarked bool // its encoder does not say which frames are key frames, so any may be one

	stats    TrackStats
	frames   uint64 // so far
	lastKey  uint64 // its number; 0 for none
	needsKey bool
	broken   bool // a frame has been dropped since the last key frame
	askedAt  time.Time

	tooLarge bool // the last frame whose turn came could not meet its deadline
	activeAt time.Time
	gaps     [2]time.Duration // between the latest frames
	lifetime time.Duration    // of the latest
	closed   bool
}

// admit numbers a frame, and reports whether a decoder could use it.
func (t *track) admit(f *frame) bool {
	t.frames++
	t.stats.Queued++
	f.number = t.frames
	if f.key {
		t.lastKey = f.number
		t.broken = false
		t.needsKey = false
	}
	return !t.broken
}

func (t *track) noteTiming(now time.Time, f *frame) {
	t.gaps = [...]time.Duration{now.Sub(t.activeAt), t.gaps[0]}
	t.activeAt = now
	t.lifetime = f.lifetime
}

// timeShare is the part of the time in which the track may send. Slides that come once a second, and must
// leave within a fifth of one, can use a fifth of the rate. One long gap is only a pause.
func (t *track) timeShare() cc.Rate {
	gap := min(t.gaps[0], t.gaps[1])
	if t.frames <= uint64(len(t.gaps)) || t.lifetime >= gap {
		return 1
	}
	return cc.Rate(t.lifetime) / cc.Rate(gap)
}

// hasTies reports whether frames are known to depend on those before them.
func (t *track) hasTies() bool { return t.lastKey > 0 && !t.unmarked }

func (t *track) onSent() {
	t.stats.Queued--
	t.stats.Sent++
}

func (t *track) onDropped(f *ticket) {
	t.stats.Queued--
	t.stats.Dropped++
	f.failed = true
	if f.number >= t.lastKey {
		t.broken = t.hasTies()
		t.needsKey = true
	}
}

// onLost lets later frames go: the receiver may have repaired the loss, or may hide it until the key frame comes.
func (t *track) onLost(f *ticket) {
	if f.failed {
		return
	}
	f.failed = true
	t.stats.Lost++
	if f.number >= t.lastKey {
		t.needsKey = true
	}
}

// asksForKey repeats a request once in each gap, until a key frame comes.
func (t *track) asksForKey(now time.Time) bool {
	if !t.needsKey || now.Sub(t.askedAt) < t.keyGap {
		return false
	}
	t.askedAt = now
	return true
}
