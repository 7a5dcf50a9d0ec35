package layout

import (
	"math"
	"slices"
	"sync/atomic"
	"time"

	"github.com/ecnquic/ecnquic/cc"
)

// v063 is the layout of quic-go v0.60 to v0.63. Each packet number space has its own history.
func v063(c *checker, p *parts, f *Fields) {
	useController063(c, p, f, func(base controller063) sendAlgorithm063 { return base })
	useGate063(c, p, f)
	useHandler063(c, p, f)
	useMailbox063(c, p, f)
	f.Record = locateRecord(c, p.handler, "appDataPackets", "history")
}

type handler063 interface {
	SentPacketHandler
	MigratedPath(now cc.Time, datagramSize cc.Bytes)
}

// A wrapper063 stands where quic-go expects its own handler.
type wrapper063 struct {
	Wrapper
	own handler063
}

func (w *wrapper063) MigratedPath(now cc.Time, datagramSize cc.Bytes) {
	w.own.MigratedPath(now, datagramSize)
	w.OnMigration(datagramSize)
}

func useHandler063(c *checker, p *parts, f *Fields) {
	slot := field[handler063](c, p.conn, "sentPacketHandler")
	f.Wrap = func(wrap func(SentPacketHandler) Wrapper) {
		own := *slot
		if earlier, ok := own.(*wrapper063); ok {
			own = earlier.own
		}
		*slot = &wrapper063{wrap(&struct{ handler063 }{own}), own}
	}
	f.roundedIdleTimeout = 5 * time.Second
}

type sendAlgorithm063 interface {
	TimeUntilSend(inFlight cc.Bytes) cc.Time
	HasPacingBudget(cc.Time) bool
	OnPacketSent(now cc.Time, inFlight cc.Bytes, number cc.PacketNumber, size cc.Bytes, ackEliciting bool)
	CanSend(inFlight cc.Bytes) bool
	MaybeExitSlowStart()
	OnPacketAcked(number cc.PacketNumber, size, inFlight cc.Bytes, now cc.Time)
	OnCongestionEvent(number cc.PacketNumber, size, inFlight cc.Bytes)
	OnRetransmissionTimeout(bool)
	SetMaxDatagramSize(cc.Bytes)
	InSlowStart() bool
	InRecovery() bool
	GetCongestionWindow() cc.Bytes
}

// A controller063 also keeps the connection's count of losses, as quic-go's own does.
type controller063 struct {
	controller
	packetsLost, bytesLost *atomic.Uint64
}

func useController063[T any](c *checker, p *parts, f *Fields, as func(controller063) T) {
	slot := field[T](c, p.handler, "congestion")
	packets, bytes := field[atomic.Uint64](c, p.stats, "PacketsLost"), field[atomic.Uint64](c, p.stats, "BytesLost")
	f.replaceController = func(e *Events) { *slot = as(controller063{controller{e}, packets, bytes}) }
	f.MarksCountAsLost = true
}

func (c controller063) OnPacketAcked(number cc.PacketNumber, _, _ cc.Bytes, _ cc.Time) {
	c.acked(number)
}

func (c controller063) OnCongestionEvent(number cc.PacketNumber, size, _ cc.Bytes) {
	c.lost(number)
	c.packetsLost.Add(1)
	c.bytesLost.Add(uint64(size))
}

func (controller063) TimeUntilSend(cc.Bytes) cc.Time                                  { return 0 }
func (controller063) OnPacketSent(cc.Time, cc.Bytes, cc.PacketNumber, cc.Bytes, bool) {}
func (controller063) OnRetransmissionTimeout(bool)                                    {}
func (controller063) InSlowStart() bool                                               { return false }

func (controller063) InRecovery() bool { return false }

type frameSource063 interface {
	HasData() bool
	Append([]Frame, []StreamFrame, cc.Bytes, cc.Time, version) ([]Frame, []StreamFrame, cc.Bytes)
}

type gate063 struct{ frameSource063 }

func useGate063(c *checker, p *parts, f *Fields) {
	useGate(c, p, &f.Gate, func(open frameSource063) frameSource063 { return gate063{open} })
	usePadder(c, p, f, "Append", func(own frameSource063) frameSource063 { return padder063{own, f.Padder} })
}

type padder063 struct {
	frameSource063
	*Padder
}

func (p padder063) HasData() bool { return p.allowed || p.frameSource063.HasData() }

func (p padder063) Append(frames []Frame, streams []StreamFrame, room cc.Bytes, now cc.Time, v version) ([]Frame, []StreamFrame, cc.Bytes) {
	frames, streams, size := p.frameSource063.Append(frames, streams, room, now, v)
	frames, padding := p.fill(frames, room-size)
	return frames, streams, size + padding
}

// Append gets control frames alone by offering less room than quic-go gives a stream.
func (g gate063) Append(frames []Frame, streams []StreamFrame, room cc.Bytes, now cc.Time, v version) ([]Frame, []StreamFrame, cc.Bytes) {
	const minStreamFrameSize = 128
	return g.frameSource063.Append(frames, streams, min(room, minStreamFrameSize-1), now, v)
}

// A mailbox063 poses as a control frame, since quic-go asks the newest of those for its length however
// little room a packet has. Datagrams are packed first here, and may leave none.
type mailbox063 struct {
	fields *Fields
	frames *[]wireFrame
}

func useMailbox063(c *checker, p *parts, f *Fields) {
	m := &mailbox063{f, field[[]wireFrame](c, p.framer, "controlFrames")}
	f.mailbox.enlist = func(again bool) {
		if !again {
			*m.frames = append(*m.frames, m)
		}
	}
}

// Length leaves the list of frames, and claims not to fit.
func (m *mailbox063) Length(version) cc.Bytes {
	*m.frames = slices.Delete(*m.frames, len(*m.frames)-1, len(*m.frames))
	m.fields.mailbox.runTasks()
	signal(*m.fields.wake) // for the frames that this one has kept out of the packet
	return math.MaxInt32
}

func (*mailbox063) Append(b []byte, _ version) ([]byte, error) { return b, nil }
