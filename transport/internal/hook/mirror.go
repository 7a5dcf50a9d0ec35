package hook

import (
	"net"
	"time"
	"unsafe"

	"github.com/ecnquic/ecnquic/cc"
)

// Supported names the quic-go versions that this file mirrors and the tests have run against.
const Supported = "v0.66.0"

// Each type here has the layout of the quic-go type of about the same name.
// An unsafe.Pointer stands for any pointer, and foreign for any interface with methods.

type foreign interface{ foreign() }

type (
	encryptionLevel   uint8
	packetNumberSpace uint8
	sendMode          uint8
	wireECN           uint8
	trackerState      uint8
	version           uint32
	streamID          int64
)

const (
	encryption0RTT encryptionLevel = 3
	encryption1RTT encryptionLevel = 4

	sendPTOAppData sendMode = 4
	sendAny        sendMode = 6

	// The others follow wireNotECT in the order of their bits.
	wireUnsupported wireECN = 0
	wireNotECT      wireECN = 1
	wireECT1        wireECN = 2
	wireECT0        wireECN = 3

	trackerCapable trackerState = 3
	trackerFailed  trackerState = 4

	// quic-go rounds a peer's shorter idle timeout up to this.
	minRemoteIdleTimeout = 5 * time.Second
)

type frame struct{ Frame, Handler foreign }

type streamFrame struct {
	Frame   unsafe.Pointer
	Handler foreign
}

type ackRange struct{ Smallest, Largest cc.PacketNumber }

type ackFrame struct {
	AckRanges         []ackRange // the highest first
	DelayTime         time.Duration
	ECT0, ECT1, ECNCE uint64
}

type ackedPacket struct {
	PacketNumber cc.PacketNumber
	_            unsafe.Pointer
}

type packetBuffer struct {
	Data []byte
	_    int
}

type capabilities struct{ DF, GSO, ECN bool }

type closeError struct {
	err       error
	immediate bool
}

type sentPacketHandler interface {
	SentPacket(now cc.Time, number, largestAcked cc.PacketNumber, streams []streamFrame, frames []frame,
		level encryptionLevel, mark wireECN, size cc.Bytes, mtuProbe, pathProbe bool)
	ReceivedAck(*ackFrame, encryptionLevel, cc.Time) (bool, error)
	ReceivedPacket(encryptionLevel, cc.Time)
	ReceivedBytes(cc.Bytes, cc.Time)
	DropPackets(encryptionLevel, cc.Time)
	ResetForRetry(cc.Time)
	SendMode(cc.Time) sendMode
	TimeUntilSend() cc.Time
	SetMaxDatagramSize(cc.Bytes)
	QueueProbePacket(packetNumberSpace) bool
	ECNMode(shortHeader bool) wireECN
	PeekPacketNumber(packetNumberSpace) (cc.PacketNumber, uint8)
	PopPacketNumber(packetNumberSpace) cc.PacketNumber
	GetLossDetectionTimeout() cc.Time
	OnLossDetectionTimeout(cc.Time) error
	MigratedPath(cc.Time, cc.Bytes)
}

type sendAlgorithm interface {
	TimeUntilSend() cc.Time
	HasPacingBudget(cc.Time) bool
	OnPacketSent(cc.Time, cc.PacketNumber, cc.Bytes, bool)
	CanSend(cc.Bytes) bool
	GetCongestionWindow() cc.Bytes
	MaybeExitSlowStart()
	OnPacketAcked(cc.PacketNumber, cc.Bytes)
	OnCongestionEvent(cc.PacketNumber)
	OnSpuriousLoss(cc.PacketNumber)
	SetMaxDatagramSize(cc.Bytes)
}

type ecnHandler interface {
	SentPacket(cc.Time, cc.PacketNumber, wireECN)
	Mode() wireECN
	HandleNewlyAcked(packets []ackedPacket, ect0, ect1, ce int64) bool
	LostPacket(cc.PacketNumber)
	MigratedPath(cc.Time)
}

type sendQueue interface {
	Send(buffer *packetBuffer, segment uint16, mark wireECN)
	SendProbe(*packetBuffer, net.Addr, packetInfo)
	Run() error
	WouldBlock() bool
	Available() <-chan struct{}
	Close()
}

type sendConn interface {
	Write(data []byte, segment uint16, mark wireECN) error
	WriteTo([]byte, net.Addr, packetInfo) error
	Close() error
	LocalAddr() net.Addr
	RemoteAddr() net.Addr
	ChangeRemoteAddr(net.Addr, packetInfo)
	capabilities() capabilities
}

type frameSource interface {
	HasData() bool
	AppendControlFrames([]frame, cc.Bytes, cc.Time, version) ([]frame, cc.Bytes)
	AppendStreamFrames([]frame, []streamFrame, cc.Bytes, version) ([]frame, []streamFrame, cc.Bytes)
}

type controlFrameGetter interface {
	getControlFrame(cc.Time) (_ frame, ok, more bool)
}
