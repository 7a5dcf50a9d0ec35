package layout

import (
	"net"
	"time"
	"unsafe"

	"github.com/ecnquic/ecnquic/cc"
	"github.com/ecnquic/ecnquic/ecn"
)

// Each type here has the layout of the quic-go type of about the same name, in every release.
// An unsafe.Pointer stands for any pointer, and foreign for any interface with methods.

type foreign interface{ foreign() }

type (
	version  uint32
	streamID int64
)

// A Level is an encryption level.
type Level uint8

// The levels of application data. Those of the handshake are lower.
const (
	Level0RTT Level = 3
	Level1RTT Level = 4
)

// A Space names a packet number space, in a way that differs between releases.
type Space uint8

// A SendMode is what a connection may send now.
type SendMode uint8

// The modes that the driver reads or gives.
const (
	SendAck   SendMode = 1
	SendProbe SendMode = 4 // of application data, after a probe timeout
	SendPaced SendMode = 5
	SendAny   SendMode = 6
)

// ECN is a codepoint as quic-go numbers them.
type ECN uint8

const (
	// ECNUnsupported is the only value that a socket without ECN takes.
	ECNUnsupported ECN = iota
	notECT             // the others follow in the order of their bits
)

// ECNOf converts a codepoint.
func ECNOf(c ecn.Codepoint) ECN { return notECT + ECN(c) }

// Codepoint converts any value but [ECNUnsupported] back.
func (e ECN) Codepoint() ecn.Codepoint { return ecn.Codepoint(e - notECT) }

// A Frame is any frame but ACK and STREAM.
type Frame struct{ Frame, Handler foreign }

// A wireFrame is what quic-go asks of each frame that it sends.
type wireFrame interface {
	Append([]byte, version) ([]byte, error)
	Length(version) cc.Bytes
}

// A StreamFrame carries stream data.
type StreamFrame struct {
	Frame   unsafe.Pointer
	Handler foreign
}

// An AckRange includes both its ends.
type AckRange struct{ Smallest, Largest cc.PacketNumber }

// An AckFrame is an acknowledgement from the peer.
type AckFrame struct {
	AckRanges         []AckRange // the highest first
	DelayTime         time.Duration
	ECT0, ECT1, ECNCE uint64
}

// A PacketBuffer is a pooled batch of datagrams.
type PacketBuffer struct {
	Data []byte
	_    int
}

type capabilities struct{ DF, GSO, ECN bool }

type closeError struct {
	err       error
	immediate bool
}

// A SentPacketHandler detects loss, and says when to send. These are the methods that all releases share.
type SentPacketHandler interface {
	SentPacket(now cc.Time, number, largestAcked cc.PacketNumber, streams []StreamFrame, frames []Frame,
		level Level, mark ECN, size cc.Bytes, mtuProbe, pathProbe bool)
	ReceivedAck(*AckFrame, Level, cc.Time) (bool, error)
	ReceivedPacket(Level, cc.Time)
	ReceivedBytes(cc.Bytes, cc.Time)
	DropPackets(Level, cc.Time)
	ResetForRetry(cc.Time)
	SendMode(cc.Time) SendMode
	TimeUntilSend() cc.Time
	SetMaxDatagramSize(cc.Bytes)
	QueueProbePacket(Space) bool
	ECNMode(shortHeader bool) ECN
	PeekPacketNumber(Space) (cc.PacketNumber, uint8)
	PopPacketNumber(Space) cc.PacketNumber
	GetLossDetectionTimeout() cc.Time
	OnLossDetectionTimeout(cc.Time) error
}

// A Wrapper takes the place of quic-go's handler, and passes its calls on.
type Wrapper interface {
	SentPacketHandler

	// OnMigration follows quic-go's own change to a new path, whose arguments differ between releases.
	OnMigration(datagramSize cc.Bytes)
}

// A SendQueue writes to the socket on a goroutine of its own.
type SendQueue interface {
	Send(buffer *PacketBuffer, segment uint16, mark ECN)
	SendProbe(*PacketBuffer, net.Addr, PacketInfo)
	Run() error
	WouldBlock() bool
	Available() <-chan struct{}
	Close()
}

// A SendConn is the socket, bound to the peer's address.
type SendConn interface {
	Write(data []byte, segment uint16, mark ECN) error
	WriteTo([]byte, net.Addr, PacketInfo) error
	Close() error
	LocalAddr() net.Addr
	RemoteAddr() net.Addr
	ChangeRemoteAddr(net.Addr, PacketInfo)
	capabilities() capabilities
}
