package hook

import (
	"slices"

	"github.com/ecnquic/ecnquic/cc"
	"github.com/ecnquic/ecnquic/ecn"
)

// events stands in for quic-go's controller and its ECN validation. quic-go
// reports an ACK to them piece by piece; events gathers the pieces into one cc.Ack.
type events struct {
	sender *cc.Sender
	limit  cc.Limit
	until  cc.Time
	ack    cc.Ack

	// On a probe timeout quic-go forgets its oldest packets without learning their fate.
	probing   bool
	abandoned []cc.PacketNumber
}

func (e *events) reset() {
	e.ack.Acked, e.ack.Lost, e.ack.Spurious = emptied(e.ack.Acked), emptied(e.ack.Lost), emptied(e.ack.Spurious)
}

// emptied reuses a list, unless one huge ACK has left it larger than is worth keeping.
func emptied(list []cc.PacketNumber) []cc.PacketNumber {
	const keep = 128
	if cap(list) > keep && len(list) < keep/8 {
		return nil
	}
	return list[:0]
}

// complete adds what quic-go does not report.
func (e *events) complete(frame *ackFrame, rtt cc.RTT) *cc.Ack {
	ack := &e.ack
	ack.Largest, ack.RTT = frame.AckRanges[0].Largest, rtt
	ack.Counts = ecn.Counts{ECT0: frame.ECT0, ECT1: frame.ECT1, CE: frame.ECNCE}
	if len(e.abandoned) == 0 {
		return ack
	}
	e.abandoned = slices.DeleteFunc(e.abandoned, func(number cc.PacketNumber) bool {
		switch {
		case number > ack.Largest:
			return false
		case slices.ContainsFunc(frame.AckRanges, func(r ackRange) bool { return r.Smallest <= number && number <= r.Largest }):
			ack.Acked = append(ack.Acked, number)
		default:
			ack.Lost = append(ack.Lost, number) // it is older than a probe timeout
		}
		return true
	})
	return ack
}

func (e *events) CanSend(cc.Bytes) bool         { return e.limit != cc.WindowLimited }
func (e *events) HasPacingBudget(cc.Time) bool  { return e.limit != cc.PacingLimited }
func (e *events) TimeUntilSend() cc.Time        { return e.until }
func (e *events) GetCongestionWindow() cc.Bytes { return e.sender.Window() }

func (e *events) OnPacketAcked(number cc.PacketNumber, _ cc.Bytes) {
	e.ack.Acked = append(e.ack.Acked, number)
}

// OnCongestionEvent is always a loss, because HandleNewlyAcked never reports a mark.
func (e *events) OnCongestionEvent(number cc.PacketNumber) { e.ack.Lost = append(e.ack.Lost, number) }

func (e *events) OnSpuriousLoss(number cc.PacketNumber) {
	e.ack.Spurious = append(e.ack.Spurious, number)
}

func (e *events) LostPacket(number cc.PacketNumber) {
	if e.probing {
		e.abandoned = append(e.abandoned, number)
	}
}

// Mode is reached only when quic-go would allow a mark, which is what the driver asks.
func (*events) Mode() wireECN { return wireECT0 }

// The driver hears of these first, and in more detail.

func (*events) HandleNewlyAcked([]ackedPacket, int64, int64, int64) bool { return false }
func (*events) OnPacketSent(cc.Time, cc.PacketNumber, cc.Bytes, bool)    {}
func (*events) SentPacket(cc.Time, cc.PacketNumber, wireECN)             {}
func (*events) SetMaxDatagramSize(cc.Bytes)                              {}
func (*events) MaybeExitSlowStart()                                      {}
func (*events) MigratedPath(cc.Time)                                     {}
