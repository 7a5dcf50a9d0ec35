package media

import (
	"slices"
	"time"

	"github.com/ecnquic/ecnquic/cc"
)

// The share of repairs is of about this many datagrams, as the share of losses is.
const repairMemory = lossMemory

// A piece is one datagram of a frame.
type piece struct {
	*ticket
	index int
}

// data is nil once the frame is past repair.
func (p piece) data() []byte {
	if p.copies == nil {
		return nil
	}
	return p.copies[p.index]
}

// A repairer keeps frames for as long as a lost datagram of theirs is worth sending again. It has no clock.
type repairer struct {
	kept     []*frame // the oldest first
	keptSize cc.Bytes
	due      []piece // in the order of their loss
	repaired uint64
	share    float64 // of the latest datagrams, that were repairs
}

func sizeOfAll(datagrams [][]byte) (size cc.Bytes) {
	for _, d := range datagrams {
		size += sizeOf(d)
	}
	return size
}

// keep takes in a frame whose first datagram is about to leave. The oldest go to keep all within limit.
func (r *repairer) keep(f *frame, limit cc.Bytes) {
	f.copies = f.datagrams
	r.kept = append(r.kept, f)
	r.keptSize += f.size
	for r.keptSize > limit {
		r.forget(r.kept[0])
		r.kept = slices.Delete(r.kept, 0, 1)
	}
}

func (r *repairer) forget(f *frame) {
	r.keptSize -= sizeOfAll(f.copies)
	f.copies = nil
}

// isWorthRepair outlasts the deadline of a key frame. Nothing after that can be shown without it, and a new one would meet the same losses.
func (f *frame) isWorthRepair(now time.Time) bool {
	isLatestKey := f.key && f.number == f.track.lastKey
	return !f.failed && !f.track.closed && (isLatestKey || !f.missesDeadline(now))
}

// expire gives up on the frames that are past use. Only then is a loss one that asks for a key frame.
func (r *repairer) expire(now time.Time) {
	r.kept = slices.DeleteFunc(r.kept, func(f *frame) bool {
		if !f.isWorthRepair(now) {
			r.forget(f)
		}
		return f.copies == nil
	})
	r.due = slices.DeleteFunc(r.due, func(p piece) bool {
		if p.data() == nil {
			p.track.onLost(p.ticket)
		}
		return p.data() == nil
	})
}

func (r *repairer) onLost(p piece) {
	if p.data() == nil {
		p.track.onLost(p.ticket)
		return
	}
	// Behind the repairs of its own priority, and ahead of any lower.
	place := len(r.due)
	for place > 0 && p.track.priority > r.due[place-1].track.priority {
		place--
	}
	r.due = slices.Insert(r.due, place, p)
}

// goesBefore reports whether a repair is due that need not wait for the frames.
func (r *repairer) goesBefore(frames []*frame) bool {
	return len(r.due) > 0 && (len(frames) == 0 || r.due[0].track.priority >= frames[0].priority)
}

func (r *repairer) pop() piece {
	p := r.due[0]
	r.due = slices.Delete(r.due, 0, 1)
	p.track.stats.Repairs++
	r.repaired++
	r.share += (1 - r.share) / repairMemory
	return p
}

func (r *repairer) noteNewDatagram() { r.share -= r.share / repairMemory }
