package layout

import (
	"math"
	"reflect"
	"slices"
	"time"
	"unsafe"

	"github.com/ecnquic/ecnquic/cc"
	"github.com/ecnquic/ecnquic/transport/internal/sendq"
)

// A task is work for a connection's goroutine. It poses as a control frame, since
// quic-go asks the newest of those for its length however little room a packet has.
type task struct {
	fields *Fields
	run    func()
}

// Length is called under the lock of the control frames. It leaves their list, and claims not to fit.
func (t *task) Length(version) cc.Bytes {
	list := t.fields.Gate.frames
	*list = slices.Delete(*list, len(*list)-1, len(*list))
	t.run()
	signal(*t.fields.wake) // for the frames that this one has kept out of the packet
	return math.MaxInt32
}

func (*task) Append(b []byte, _ version) ([]byte, error) { return b, nil }

// Post has the connection's goroutine call run, once, while it packs its next
// application packet. So run races with nothing, and precedes any data written later.
func (f *Fields) Post(run func()) {
	f.Gate.mutex.Lock()
	*f.Gate.frames = append(*f.Gate.frames, &task{f, run})
	f.Gate.mutex.Unlock()
	signal(*f.wake)
}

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

// IdleTimeout returns the shorter of the two ends' timeouts. It is not exact if
// the peer asked for 5 s or less, since quic-go rounds all of those up.
func (f *Fields) IdleTimeout() (timeout time.Duration, exact bool) {
	const rounded = 5 * time.Second
	return *f.idleTimeout, f.peerIdleTimeout.load() != rounded
}

// MaxAckDelay returns the peer's, or 0 until it is known.
func (f *Fields) MaxAckDelay() time.Duration { return f.peerAckDelay.load() }

// Datagrams counts the frames that are DATAGRAMs.
func (f *Fields) Datagrams(frames []Frame) (count int) {
	for i := range frames {
		if reflect.TypeOf(frames[i].Frame) == f.datagramFrame {
			count++
		}
	}
	return count
}

// Owner returns what gives a buffer back to quic-go's pool.
func (f *Fields) Owner(buffer *PacketBuffer) sendq.Releaser {
	owner, _ := reflect.TypeAssert[sendq.Releaser](reflect.NewAt(f.packetBuffer.Elem(), unsafe.Pointer(buffer)))
	return owner
}
