package layout

import (
	"reflect"
	"time"
	"unsafe"

	"github.com/ecnquic/ecnquic/cc"
	"github.com/ecnquic/ecnquic/transport/internal/sendq"
)

// Destroy ends the connection as quic-go does when a write fails. It is safe from any goroutine.
func (f *Fields) Destroy(err error) {
	f.closeErr.CompareAndSwap(nil, &closeError{err: err, immediate: true})
	signal(*f.closing)
}

func signal(ch chan<- struct{}) {
	select {
	case ch <- struct{}{}:
	default:
	}
}

// IdleTimeout returns the shorter of the two ends' timeouts. It is not exact where
// quic-go has rounded the peer's up, as some releases do with all of 5 s or less.
func (f *Fields) IdleTimeout() (timeout time.Duration, exact bool) {
	peer := f.peerIdleTimeout.load()
	if peer == 0 {
		return *f.idleTimeout, true
	}
	return min(*f.idleTimeout, peer), peer != f.roundedIdleTimeout
}

// SocketHasECN reports whether the socket of the present path can mark packets.
func (f *Fields) SocketHasECN() bool { return (*f.Socket).capabilities().ECN }

// MaxAckDelay returns the peer's, or 0 until it is known.
func (f *Fields) MaxAckDelay() time.Duration { return f.peerAckDelay.load() }

// Datagram returns the data of a frame, if it is a DATAGRAM.
func (f *Fields) Datagram(frame *Frame) (data []byte, ok bool) {
	if reflect.TypeOf(frame.Frame) != f.datagramFrame {
		return nil, false
	}
	return *(*[]byte)(unsafe.Add(reflect.ValueOf(frame.Frame).UnsafePointer(), f.datagramData)), true
}

// PeerIDLength returns the length of the connection ID that packets carry now.
func (f *Fields) PeerIDLength() cc.Bytes { return cc.Bytes(f.peerIDLength.load()) }

// Wake has the connection's goroutine look for something to send. It is safe from any goroutine.
func (f *Fields) Wake() { signal(*f.wake) }

// Owner returns what gives a buffer back to quic-go's pool.
func (f *Fields) Owner(buffer *PacketBuffer) sendq.Releaser {
	owner, _ := reflect.TypeAssert[sendq.Releaser](reflect.NewAt(f.packetBuffer.Elem(), unsafe.Pointer(buffer)))
	return owner
}

// An RTTEstimator is quic-go's.
type RTTEstimator interface {
	UpdateRTT(sample, ackDelay time.Duration)
}

func locateRTT(c *checker, conn reflect.Value) RTTEstimator {
	stats := c.follow(conn, "rttStats")
	if c.err != nil {
		return nil
	}
	estimator, ok := reflect.TypeAssert[RTTEstimator](reflect.NewAt(stats.Type(), stats.Addr().UnsafePointer()))
	if !ok {
		c.failf("rttStats has no method UpdateRTT that takes two durations")
	}
	return estimator
}
