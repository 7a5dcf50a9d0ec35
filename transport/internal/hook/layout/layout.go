// Package layout knows what each quic-go looks like inside, and hides the
// differences: [Locate] gives the same [Fields] for all of them.
//
// A Go interface call finds its method by position. So an interface declared
// here, with the same method names and argument layouts, stands in for a
// private one there. Locate checks all of that by reflection, and writes nothing.
package layout

import (
	"cmp"
	"reflect"
	"sync"
	"sync/atomic"
	"time"

	"github.com/quic-go/quic-go"
	"github.com/quic-go/quic-go/qlogwriter"

	"github.com/ecnquic/ecnquic/cc"
)

// Fields points at every private field that is used.
type Fields struct {
	// Safe from any goroutine.
	wake, closing *chan struct{}
	closeErr      *atomic.Pointer[closeError]
	mailbox       *mailbox
	Padder        *Padder
	Datagrams     DatagramQueue
	config        **quic.Config

	// The rest is only for the connection's goroutine.

	// Wrap puts in place of quic-go's handler what wrap makes of it. A second call replaces the first wrapper.
	Wrap func(wrap func(own SentPacketHandler) Wrapper)

	Queue      *SendQueue
	Socket     *SendConn
	Qlog       *qlogwriter.Recorder
	Confirmed  *bool     // the handshake
	SendWindow *cc.Bytes // the peer's limit on all streams together
	Tracker    *Tracker  // nil if the first socket had no ECN
	RTT        RTTEstimator
	Record     Record
	Gate       Gate

	// MarksCountAsLost is set where quic-go adds each report of CE to its lost packets.
	MarksCountAsLost bool

	handler           reflect.Value
	tracker           *foreign
	trackerInUse      *bool
	replaceController func(*Events)
	publishedWindow   *atomic.Uint64 // nil where ConnectionStats has none

	idleTimeout                   *time.Duration
	peerIdleTimeout, peerAckDelay indirect[time.Duration]
	roundedIdleTimeout            time.Duration // what a shorter one of the peer's is stored as; 0 if it is kept
	datagramFrame, packetBuffer   reflect.Type
	datagramData                  uintptr // the offset in a DATAGRAM frame
	stream                        streamOffsets
	peerIDLength                  indirect[uint8]
}

// The structs that hold the fields.
type parts struct{ conn, framer, packer, handler, stats reflect.Value }

// A layout fills in the fields that differ between releases.
type layout func(*checker, *parts, *Fields)

// layouts has the newest first.
var layouts = [...]layout{v067, v066, v065, v064, v063}

// Locate finds the fields of a *quic.Conn. It reads only those that never change.
// If no layout fits, the error is the mismatch with the one that fits furthest.
func Locate(conn reflect.Value) (*Fields, error) {
	var c checker
	p, shared := locateShared(&c, conn.Elem())
	if c.err != nil {
		return nil, c.err
	}
	var closest checker
	for _, fill := range layouts {
		attempt, f := c, shared
		fill(&attempt, &p, &f)
		if attempt.err == nil {
			return &f, nil
		}
		if attempt.passed > closest.passed {
			closest = attempt
		}
	}
	return nil, cmp.Or(closest.err, c.err)
}

func locateShared(c *checker, conn reflect.Value) (parts, Fields) {
	p := parts{
		conn: conn, framer: c.follow(conn, "framer"), packer: c.follow(conn, "packer"),
		handler: c.follow(conn, "sentPacketHandler"), stats: c.follow(conn, "connStats"),
	}
	f := Fields{
		wake:            field[chan struct{}](c, conn, "sendingScheduled"),
		closing:         field[chan struct{}](c, conn, "closeChan"),
		closeErr:        field[atomic.Pointer[closeError]](c, conn, "closeErr"),
		config:          field[*quic.Config](c, conn, "config"),
		Queue:           field[SendQueue](c, conn, "sendQueue"),
		Socket:          field[SendConn](c, conn, "conn"),
		Qlog:            field[qlogwriter.Recorder](c, conn, "qlogger"),
		Confirmed:       field[bool](c, p.handler, "handshakeConfirmed"),
		SendWindow:      field[cc.Bytes](c, c.follow(conn, "connFlowController"), "sendWindow"),
		handler:         p.handler,
		tracker:         field[foreign](c, p.handler, "ecnTracker"),
		trackerInUse:    field[bool](c, p.handler, "enableECN"),
		idleTimeout:     field[time.Duration](c, conn, "idleTimeout"),
		peerIdleTimeout: behind[time.Duration](c, conn, "peerParams", "MaxIdleTimeout"),
		peerAckDelay:    behind[time.Duration](c, conn, "peerParams", "MaxAckDelay"),
		datagramFrame:   c.result(p.packer, "datagramQueue", "Peek"),
		peerIDLength:    behind[uint8](c, conn, "connIDManager", "activeConnectionID", "l"),
		packetBuffer:    c.parameter(conn, "sendQueue", "Send"),
	}
	f.mailbox = &mailbox{mutex: field[sync.Mutex](c, p.framer, "controlFrameMutex")}
	if c.err == nil && *f.tracker != nil {
		f.Tracker = locateTracker(c, c.follow(p.handler, "ecnTracker"))
	}
	f.datagramData = offset[[]byte](c, f.datagramFrame, "Data")
	f.stream = locateStream(c)
	f.Datagrams = locateDatagramQueue(c, conn)
	f.RTT = locateRTT(c, conn)
	c.releasable(f.packetBuffer)
	c.constants(c.result(conn, "sentPacketHandler", "SendMode"), names{
		uint8(SendAck): "ack", uint8(SendProbe): "pto (Application Data)", uint8(SendPaced): "pacing limited", uint8(SendAny): "any",
	})
	c.constants(c.result(conn, "sentPacketHandler", "ECNMode"), names{
		uint8(ECNUnsupported): "ECN unsupported", uint8(notECT): "Not-ECT", uint8(notECT + 1): "ECT(1)", uint8(notECT + 2): "ECT(0)",
		uint8(notECT + 3): "CE",
	})
	c.constants(c.parameter(conn, "sentPacketHandler", "DropPackets"), names{uint8(Level0RTT): "0-RTT", uint8(Level1RTT): "1-RTT"})
	return p, f
}
