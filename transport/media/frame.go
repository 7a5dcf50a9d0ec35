package media

import (
	"math"
	"slices"
	"time"

	"github.com/ecnquic/ecnquic/cc"
)

// packetOverhead is about what QUIC adds to a datagram.
const packetOverhead cc.Bytes = 28

// A Frame is one picture, or one piece of sound, in datagrams.
type Frame struct {
	Datagrams [][]byte

	// Deadline is when it is no longer worth sending. The zero time is none.
	Deadline time.Time

	// Key marks a frame that needs no earlier one. Once a track has had a key frame, each
	// other frame is taken to depend on all since the last. A track that has none, as for audio, has no such ties.
	Key bool
}

// A frame is what is left to send of one.
type frame struct {
	*ticket
	rank
	datagrams [][]byte
	size      cc.Bytes // on the wire
	deadline  time.Time
	popped    int // datagrams
	key       bool
	late      bool // it goes out whatever its deadline
}

// A ticket stands for a frame after its data has gone.
type ticket struct {
	track  *track
	number uint64   // in its track
	copies [][]byte // all its datagrams, while they may be repaired
	failed bool     // it was dropped or lost
}

// A rank is a frame's claim to go first.
type rank struct {
	priority Priority
	lifetime time.Duration
}

const forever time.Duration = math.MaxInt64

// outranks takes lifetimes within a factor of two as alike. They vary with the encoder's speed.
func (r rank) outranks(other rank) bool {
	if r.priority != other.priority {
		return r.priority > other.priority
	}
	return r.lifetime < other.lifetime/2
}

func sizeOf(datagram []byte) cc.Bytes { return cc.Bytes(len(datagram)) + packetOverhead }

// newFrame copies the datagrams.
func newFrame(now time.Time, t *track, from Frame) *frame {
	f := &frame{ticket: &ticket{track: t}, rank: rank{t.priority, forever}, deadline: from.Deadline, key: from.Key}
	if !from.Deadline.IsZero() {
		f.lifetime = max(from.Deadline.Sub(now), 0)
	}
	all := slices.Concat(from.Datagrams...)
	f.datagrams = make([][]byte, len(from.Datagrams))
	for i, d := range from.Datagrams {
		f.datagrams[i] = all[:len(d):len(d)]
		all = all[len(d):]
		f.size += sizeOf(d)
	}
	return f
}

func (f *frame) begun() bool { return f.popped > 0 }

func (f *frame) missesDeadline(leavesAt time.Time) bool {
	return !f.deadline.IsZero() && leavesAt.After(f.deadline)
}

// overtakes keeps the frames of one track in order.
func (f *frame) overtakes(other *frame) bool {
	return f.outranks(other.rank) && f.track != other.track
}
