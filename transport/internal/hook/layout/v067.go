package layout

import "github.com/ecnquic/ecnquic/cc"

// v067 has a Prague of its own, so its controller hears of marks, and a migration says whether the new socket has ECN.
// It keeps the peer's idle timeout as it was sent, and has no list of control frames.
func v067(c *checker, p *parts, f *Fields) {
	slot := field[sendAlgorithm067](c, p.handler, "congestion")
	f.replaceController = func(e *Events) { *slot = controller067{controller066{controller{e}}} }
	useGate065(c, p, f)
	useHandler067(c, p, f)
	useMailbox067(c, p, f)
	useRecord064(c, p, f)
}

type sendAlgorithm067 interface {
	TimeUntilSend() cc.Time
	HasPacingBudget(cc.Time) bool
	OnPacketSent(now cc.Time, number cc.PacketNumber, size cc.Bytes, ackEliciting bool)
	CanSend(inFlight cc.Bytes) bool
	GetCongestionWindow() cc.Bytes
	MaybeExitSlowStart()
	OnPacketAcked(number cc.PacketNumber, size, inFlight cc.Bytes, now cc.Time)
	OnCongestionEvent(cc.PacketNumber)
	OnECNCongestionEvent(largestAcked cc.PacketNumber, marks int64, now cc.Time)
	OnSpuriousLoss(cc.PacketNumber)
	SetMaxDatagramSize(cc.Bytes)
}

type controller067 struct{ controller066 }

func (c controller067) OnPacketAcked(number cc.PacketNumber, _, _ cc.Bytes, _ cc.Time) {
	c.acked(number)
}

// OnECNCongestionEvent does nothing, since the driver reads the counts from the ACK itself.
func (controller067) OnECNCongestionEvent(cc.PacketNumber, int64, cc.Time) {}

type handler067 interface {
	SentPacketHandler
	MigratedPath(now cc.Time, datagramSize cc.Bytes, socketHasECN bool)
}

type wrapper067 struct {
	Wrapper
	own handler067
}

func (w *wrapper067) MigratedPath(now cc.Time, datagramSize cc.Bytes, socketHasECN bool) {
	w.own.MigratedPath(now, datagramSize, socketHasECN)
	w.OnMigration(datagramSize)
}

func useHandler067(c *checker, p *parts, f *Fields) {
	slot := field[handler067](c, p.conn, "sentPacketHandler")
	f.Wrap = func(wrap func(SentPacketHandler) Wrapper) {
		own := *slot
		if earlier, ok := own.(*wrapper067); ok {
			own = earlier.own
		}
		*slot = &wrapper067{wrap(&struct{ handler067 }{own}), own}
	}
}

type controlFrameGetter067 interface {
	getControlFrame(cc.Time) (frame Frame, ok, hasMore bool)
}

// A mailbox067 poses as a stream that has a control frame to send.
type mailbox067 struct{ *mailbox }

func useMailbox067(c *checker, p *parts, f *Fields) {
	const noRealStream streamID = -1
	getters := field[map[streamID]controlFrameGetter067](c, p.framer, "streamsWithControlFrames")
	f.mailbox.enlist = func(bool) { (*getters)[noRealStream] = mailbox067{f.mailbox} }
}

// getControlFrame gives an answer that takes the mailbox off quic-go's list.
func (m mailbox067) getControlFrame(cc.Time) (frame Frame, ok, hasMore bool) {
	m.runTasks()
	return Frame{}, false, false
}
