package hook

import (
	"reflect"
	"sync"
	"sync/atomic"
	"time"
	"unsafe"

	"github.com/quic-go/quic-go/qlogwriter"
)

// internals points at every private field that is used.
type internals struct {
	// Safe from any goroutine.
	controlMutex   *sync.Mutex
	controlGetters *map[streamID]controlFrameGetter // under controlMutex
	wake, closing  *chan struct{}
	closeErr       *atomic.Pointer[closeError]

	// Only for the connection's goroutine.
	handler     *sentPacketHandler
	congestion  *sendAlgorithm
	tracker     *ecnHandler
	queue       *sendQueue
	socket      *sendConn
	frames      *frameSource
	datagrams   *unsafe.Pointer
	idleTimeout *time.Duration
	qlog        *qlogwriter.Recorder
	stock       *stockTracker // nil if the socket has no ECN

	datagramFrame, packetBuffer reflect.Type
}

// stockTracker points into quic-go's own ECN validation.
type stockTracker struct {
	state                                   *trackerState
	sentECT0, ackedECT0, ackedECT1, ackedCE *int64
}

// locate finds the fields of a *quic.Conn. It reads only those that never change.
func locate(pointer reflect.Value) (internals, error) {
	var c checker
	conn := pointer.Elem()
	framer, packer, handler := c.follow(conn, "framer"), c.follow(conn, "packer"), c.follow(conn, "sentPacketHandler")
	in := internals{
		controlMutex:   field[sync.Mutex](&c, framer, "controlFrameMutex"),
		controlGetters: field[map[streamID]controlFrameGetter](&c, framer, "streamsWithControlFrames"),
		wake:           field[chan struct{}](&c, conn, "sendingScheduled"),
		closing:        field[chan struct{}](&c, conn, "closeChan"),
		closeErr:       field[atomic.Pointer[closeError]](&c, conn, "closeErr"),
		handler:        field[sentPacketHandler](&c, conn, "sentPacketHandler"),
		congestion:     field[sendAlgorithm](&c, handler, "congestion"),
		tracker:        field[ecnHandler](&c, handler, "ecnTracker"),
		queue:          field[sendQueue](&c, conn, "sendQueue"),
		socket:         field[sendConn](&c, conn, "conn"),
		frames:         field[frameSource](&c, packer, "framer"),
		datagrams:      field[unsafe.Pointer](&c, packer, "datagramQueue"),
		idleTimeout:    field[time.Duration](&c, conn, "idleTimeout"),
		qlog:           field[qlogwriter.Recorder](&c, conn, "qlogger"),
	}
	if c.err != nil {
		return internals{}, c.err
	}
	if *in.tracker != nil {
		tracker := c.follow(handler, "ecnTracker")
		in.stock = &stockTracker{
			state:     field[trackerState](&c, tracker, "state"),
			sentECT0:  field[int64](&c, tracker, "numSentECT0"),
			ackedECT0: field[int64](&c, tracker, "numAckedECT0"),
			ackedECT1: field[int64](&c, tracker, "numAckedECT1"),
			ackedCE:   field[int64](&c, tracker, "numAckedECNCE"),
		}
	}

	in.datagramFrame = c.result(packer, "datagramQueue", "Peek")
	in.packetBuffer = c.parameter(conn, "sendQueue", "Send")
	c.releasable(in.packetBuffer)
	c.constants(c.result(conn, "sentPacketHandler", "SendMode"), names{
		uint8(sendPTOAppData): "pto (Application Data)", uint8(sendAny): "any",
	})
	c.constants(c.result(conn, "sentPacketHandler", "ECNMode"), names{
		uint8(wireUnsupported): "ECN unsupported", uint8(wireNotECT): "Not-ECT", uint8(wireECT1): "ECT(1)", uint8(wireECT0): "ECT(0)",
	})
	c.constants(c.parameter(conn, "sentPacketHandler", "DropPackets"), names{
		uint8(encryption0RTT): "0-RTT", uint8(encryption1RTT): "1-RTT",
	})
	return in, c.err
}
