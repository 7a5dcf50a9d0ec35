// Package sendq takes the place of quic-go's send queue. Unlike that one, it
// marks each datagram of a batch on its own, and joins batches that wait
// together into one system call.
package sendq

import (
	"errors"
	"sync"
	"sync/atomic"
	"syscall"

	"github.com/ecnquic/ecnquic/ecn"
)

const (
	capacity = 8 // as in quic-go, so that no more data waits here than there

	// What every Linux with GSO takes in one call.
	maxJoinedSize     = 65507
	maxJoinedSegments = 64

	errWindowsMessageSize = syscall.Errno(10040)
)

// Marks holds the codepoints of up to 32 datagrams.
type Marks uint64

// Prepend returns m with one more datagram's codepoint at index 0.
func (m Marks) Prepend(c ecn.Codepoint) Marks { return m<<2 | Marks(c) }

// At returns a datagram's codepoint.
func (m Marks) At(index int) ecn.Codepoint { return ecn.Codepoint(m>>(2*index)) & ecn.CE }

// A Batch is one datagram or, if Segment is set, several of that size, the last maybe shorter.
type Batch struct {
	Data    []byte
	Segment int
	Marks   Marks
	Owner   Releaser // of Data
}

// A Releaser is a pooled buffer.
type Releaser interface{ Release() }

// A Socket sends datagrams that share a codepoint.
type Socket interface {
	Write(data []byte, segment int, c ecn.Codepoint) error
}

// A Queue writes batches on a goroutine of its own. One other goroutine uses it.
type Queue struct {
	socket    Socket
	fail      func(error)
	batches   chan Batch
	available chan struct{}
	done      chan struct{}

	// The write being put together. It belongs to the queue's goroutine.
	joined  *[maxJoinedSize]byte
	size    int
	segment int
	mark    ecn.Codepoint
	broken  bool
}

var joinBuffers = sync.Pool{New: func() any { return new([maxJoinedSize]byte) }}

// joining counts the queues that hold a join buffer. Those of one socket write in turn, so when
// many are busy, more buffers would only go cold in the cache, and take fresh pages, while they wait.
var joining atomic.Int32

const maxJoining = 8

func mayJoin() bool {
	if joining.Add(1) > maxJoining {
		joining.Add(-1)
		return false
	}
	return true
}

// Start returns a running queue. It writes nothing until drain, which waits for the
// queue before it, has returned. It calls fail once if a write fails, and discards all after that.
func Start(socket Socket, drain func(), fail func(error)) *Queue {
	q := &Queue{
		socket: socket, fail: fail,
		batches: make(chan Batch, capacity), available: make(chan struct{}, 1), done: make(chan struct{}),
	}
	go q.run(drain)
	return q
}

// Send takes a batch. It blocks only if the queue is full, never on the socket.
func (q *Queue) Send(b Batch) { q.batches <- b }

// Full reports whether Send would block.
func (q *Queue) Full() bool { return len(q.batches) == capacity }

// Available receives when a full queue may have room again.
func (q *Queue) Available() <-chan struct{} { return q.available }

// Close returns once all that was queued is written.
func (q *Queue) Close() {
	close(q.batches)
	<-q.done
}

func (q *Queue) run(drain func()) {
	defer close(q.done)
	drain()
	for b := range q.batches {
		select {
		case q.available <- struct{}{}:
		default:
		}
		q.split(&b)
		b.Owner.Release()
	}
}

// split passes on each run of datagrams that share a mark.
func (q *Queue) split(b *Batch) {
	if b.Segment == 0 {
		q.flush()
		q.write(b.Data, 0, b.Marks.At(0))
		return
	}
	for first, next := 0, 1; first*b.Segment < len(b.Data); next++ {
		end := min(next*b.Segment, len(b.Data))
		if last := end == len(b.Data); last || b.Marks.At(next) != b.Marks.At(first) {
			// Only what is already waiting is joined, so nothing is ever delayed for it.
			q.join(b.Data[first*b.Segment:end], b.Segment, b.Marks.At(first), last && len(q.batches) > 0)
			first = next
		}
	}
}

// join writes data together with what came before and, if more is coming, with that.
func (q *Queue) join(data []byte, segment int, mark ecn.Codepoint, more bool) {
	if segment != q.segment || mark != q.mark || q.size+len(data) > min(maxJoinedSize, maxJoinedSegments*segment) {
		q.flush()
	}
	more = more && len(data)%segment == 0
	if q.size == 0 {
		if !more || !mayJoin() {
			q.write(data, segment, mark)
			return
		}
		q.joined, _ = joinBuffers.Get().(*[maxJoinedSize]byte)
		q.segment, q.mark = segment, mark
	}
	q.size += copy(q.joined[q.size:], data)
	if !more {
		q.flush()
	}
}

func (q *Queue) flush() {
	if q.size > 0 {
		q.write(q.joined[:q.size], q.segment, q.mark)
		joinBuffers.Put(q.joined)
		joining.Add(-1)
		q.joined, q.size = nil, 0
	}
}

func (q *Queue) write(data []byte, segment int, mark ecn.Codepoint) {
	if q.broken {
		return
	}
	// A datagram that is too large is how path MTU discovery learns the limit.
	err := q.socket.Write(data, segment, mark)
	if err != nil && !errors.Is(err, syscall.EMSGSIZE) && !errors.Is(err, errWindowsMessageSize) {
		q.broken = true
		q.fail(err)
	}
}
