package hook

import (
	"slices"

	"github.com/ecnquic/ecnquic/cc"
	"github.com/ecnquic/ecnquic/ecn"
	"github.com/ecnquic/ecnquic/transport/internal/hook/layout"
)

// maxDoubtful bounds the lost packets that are watched for a late acknowledgement.
const maxDoubtful = 4096

// A flight keeps a sender's packets in step with quic-go's record of them.
//
// quic-go announces some of the ways in which a packet leaves its flight, and
// which ones depends on the release. So none is relied on: whatever the record
// no longer has is out of flight, and the peer's next ACK decides its fate.
type flight struct {
	sender *cc.Sender
	record *layout.Record
	events layout.Events
	ack    cc.Ack

	abandoned numbers // gone from the record without a word
	doubtful  numbers // declared lost, and may yet turn up
}

// reset prepares for a call that makes quic-go report packets.
func (f *flight) reset() {
	f.events.Acked = emptied(f.events.Acked)
	f.events.Lost = emptied(f.events.Lost)
}

// emptied reuses a list, unless one huge ACK has left it larger than is worth keeping.
func emptied(list []cc.PacketNumber) []cc.PacketNumber {
	const keep = 128
	if cap(list) > keep && len(list) < keep/8 {
		return nil
	}
	return list[:0]
}

// forgotten returns the oldest packet in flight, if quic-go no longer has it.
func (f *flight) forgotten() (cc.PacketNumber, bool) {
	number, ok := f.sender.Oldest()
	return number, ok && !f.record.InFlight(number)
}

// reconcile reports whether it took any packet out of flight.
func (f *flight) reconcile() (changed bool) {
	for number, ok := f.forgotten(); ok; number, ok = f.forgotten() {
		f.sender.Abandon(number)
		f.abandoned = append(f.abandoned, number)
		changed = true
	}
	return changed
}

// discard is reconcile for packets whose end says nothing of congestion.
func (f *flight) discard(now cc.Time) {
	for number, ok := f.forgotten(); ok; number, ok = f.forgotten() {
		f.sender.Discard(now, number)
	}
}

func (f *flight) onAck(now cc.Time, frame *layout.AckFrame, rtt cc.RTT) {
	ack, ranges := &f.ack, frame.AckRanges
	ack.Largest = ranges[0].Largest
	ack.RTT = rtt
	ack.Counts = ecn.Counts{ECT0: frame.ECT0, ECT1: frame.ECT1, CE: frame.ECNCE}

	ack.Spurious = f.doubtful.takeAcked(emptied(ack.Spurious), ranges)
	f.doubtful.takeBelow(ranges[len(ranges)-1].Smallest) // the peer has stopped reporting those
	f.events.Acked = f.abandoned.takeAcked(f.events.Acked, ranges)
	f.events.Lost = append(f.events.Lost, f.abandoned.takeBelow(ack.Largest)...)
	ack.Acked = f.events.Acked
	ack.Lost = f.events.Lost

	f.sender.OnAck(now, ack)
	f.afterLoss()
}

// onTimer takes in what a loss timer found, in whichever packet number space.
func (f *flight) onTimer(now cc.Time) {
	oldest, flying := f.sender.Oldest()
	f.events.Lost = slices.DeleteFunc(f.events.Lost, func(number cc.PacketNumber) bool {
		return !flying || number < oldest || number >= f.record.Next() || f.record.InFlight(number)
	})
	f.sender.OnLoss(now, f.events.Lost)
	f.afterLoss()
}

func (f *flight) afterLoss() {
	for _, number := range f.events.Lost {
		i, _ := slices.BinarySearch(f.doubtful, number)
		f.doubtful = slices.Insert(f.doubtful, i, number)
	}
	f.doubtful = f.doubtful[max(len(f.doubtful)-maxDoubtful, 0):]
	f.reconcile()
}

// numbers is a set of packets, in rising order.
type numbers []cc.PacketNumber

// takeAcked moves to list those that the ranges cover.
func (n *numbers) takeAcked(list []cc.PacketNumber, ranges []layout.AckRange) []cc.PacketNumber {
	for i := len(ranges) - 1; i >= 0 && len(*n) > 0; i-- {
		from, _ := slices.BinarySearch(*n, ranges[i].Smallest)
		to, _ := slices.BinarySearch(*n, ranges[i].Largest+1)
		list = append(list, (*n)[from:to]...)
		*n = slices.Delete(*n, from, to)
	}
	return list
}

func (n *numbers) takeBelow(limit cc.PacketNumber) (taken []cc.PacketNumber) {
	i, _ := slices.BinarySearch(*n, limit)
	taken, *n = (*n)[:i], (*n)[i:]
	if len(*n) == 0 {
		*n = nil
	}
	return taken
}
