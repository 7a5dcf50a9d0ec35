package media

import (
	"slices"
	"time"

	"github.com/ecnquic/ecnquic/cc"
)

// A queue holds frames in the order in which they are to leave, up to a limit on their size.
type queue struct {
	frames        []*frame
	size, limit   cc.Bytes
	sent, dropped uint64

	// The lowest rank that a frame has lately had, which in a call is the video's.
	lowest   rank
	lowestAt time.Time
}

// push makes room by dropping the oldest frames of the lowest rank that have not begun.
func (q *queue) push(now time.Time, f *frame) {
	if !q.isUrgent(now, f) {
		q.lowest = f.rank
		q.lowestAt = now
	}
	f.track.noteTiming(now, f)
	place := len(q.frames)
	for place > 0 && f.overtakes(q.frames[place-1]) {
		place--
	}
	q.frames = slices.Insert(q.frames, place, f)
	q.size += f.size
	if !f.track.admit(f) {
		q.drop(place)
	}
	for q.size > q.limit {
		q.drop(q.leastNeeded())
	}
}

func (q *queue) isUrgent(now time.Time, f *frame) bool {
	return now.Sub(q.lowestAt) < idleAfter && f.outranks(q.lowest)
}

func (q *queue) leastNeeded() int {
	last := q.frames[len(q.frames)-1]
	index := slices.IndexFunc(q.frames, func(f *frame) bool { return !f.begun() && !f.outranks(last.rank) })
	if index < 0 {
		return len(q.frames) - 1
	}
	return index
}

// drop also drops the frames that depend on the one at index.
func (q *queue) drop(index int) {
	t := q.frames[index].track
	for {
		f := q.remove(index)
		q.size -= f.size
		q.dropped++
		t.onDropped(f.ticket)
		if !t.hasTies() {
			return
		}
		next := slices.IndexFunc(q.frames[index:], func(f *frame) bool { return f.track == t })
		if next < 0 || q.frames[index+next].key {
			return
		}
		index += next
	}
}

func (q *queue) dropAll(match func(*frame) bool) {
	for index := slices.IndexFunc(q.frames, match); index >= 0; index = slices.IndexFunc(q.frames, match) {
		q.drop(index)
	}
}

// remove moves the frames before the index, which are few however long the queue.
func (q *queue) remove(index int) *frame {
	f := q.frames[index]
	copy(q.frames[1:], q.frames[:index])
	q.frames[0] = nil
	q.frames = q.frames[1:]
	return f
}

// pop takes the next datagram.
func (q *queue) pop() []byte {
	f := q.frames[0]
	datagram := f.datagrams[0]
	f.datagrams = f.datagrams[1:]
	f.size -= sizeOf(datagram)
	f.popped++
	q.size -= sizeOf(datagram)
	if len(f.datagrams) == 0 {
		q.sent++
		f.track.onSent()
		q.remove(0)
	}
	return datagram
}
