package media

import (
	"slices"
	"time"

	"github.com/ecnquic/ecnquic/cc"
)

// packetOverhead is about what QUIC adds to a datagram.
const packetOverhead cc.Bytes = 28

// A frame is what is left to send of one.
type frame struct {
	datagrams [][]byte
	size      cc.Bytes // on the wire
	deadline  time.Time
	begun     bool
}

func sizeOf(datagram []byte) cc.Bytes { return cc.Bytes(len(datagram)) + packetOverhead }

// newFrame copies the datagrams.
func newFrame(datagrams [][]byte, deadline time.Time) *frame {
	f, all := &frame{datagrams: make([][]byte, len(datagrams)), deadline: deadline}, slices.Concat(datagrams...)
	for i, d := range datagrams {
		f.datagrams[i] = all[:len(d):len(d)]
		all = all[len(d):]
		f.size = f.size + sizeOf(d)
	}
	return f
}

func (f *frame) missesDeadline(leavesAt time.Time) bool {
	return !f.deadline.IsZero() && leavesAt.After(f.deadline)
}

// A queue holds frames in order, up to a limit on their size.
type queue struct {
	frames        []*frame
	size, limit   cc.Bytes
	sent, dropped uint64
}

// push makes room by dropping the oldest frames that have not begun.
func (q *queue) push(f *frame) {
	q.frames, q.size = append(q.frames, f), q.size+f.size
	for q.size > q.limit {
		q.drop(slices.IndexFunc(q.frames, func(f *frame) bool { return !f.begun }))
	}
}

func (q *queue) drop(index int) {
	q.size, q.dropped = q.size-q.frames[index].size, q.dropped+1
	q.remove(index)
}

func (q *queue) remove(index int) {
	if index > 0 {
		q.frames[index] = q.frames[0] // only the first can have begun
	}
	q.frames[0], q.frames = nil, q.frames[1:]
}

// pop takes the next datagram.
func (q *queue) pop() []byte {
	f := q.frames[0]
	datagram := f.datagrams[0]
	f.datagrams = f.datagrams[1:]
	f.size = f.size - sizeOf(datagram)
	f.begun = true
	q.size = q.size - sizeOf(datagram)
	if len(f.datagrams) == 0 {
		q.sent++
		q.remove(0)
	}
	return datagram
}
