package layout

import "github.com/ecnquic/ecnquic/cc"

// v066 has a smaller interface for its controller, and counts losses outside it.
func v066(c *checker, p *parts, f *Fields) {
	slot := field[sendAlgorithm066](c, p.handler, "congestion")
	f.replaceController = func(e *Events) { *slot = controller066{controller{e}} }
	useGate065(c, p, f)
	useHandler063(c, p, f)
	useMailbox063(c, p, f)
	useRecord064(c, p, f)
}

type sendAlgorithm066 interface {
	TimeUntilSend() cc.Time
	HasPacingBudget(cc.Time) bool
	OnPacketSent(now cc.Time, number cc.PacketNumber, size cc.Bytes, ackEliciting bool)
	CanSend(inFlight cc.Bytes) bool
	GetCongestionWindow() cc.Bytes
	MaybeExitSlowStart()
	OnPacketAcked(number cc.PacketNumber, inFlight cc.Bytes)
	OnCongestionEvent(cc.PacketNumber)
	OnSpuriousLoss(cc.PacketNumber)
	SetMaxDatagramSize(cc.Bytes)
}

type controller066 struct{ controller }

func (c controller066) OnPacketAcked(number cc.PacketNumber, _ cc.Bytes) { c.acked(number) }
func (c controller066) OnCongestionEvent(number cc.PacketNumber)         { c.lost(number) }

func (controller066) TimeUntilSend() cc.Time                                { return 0 }
func (controller066) OnPacketSent(cc.Time, cc.PacketNumber, cc.Bytes, bool) {}
