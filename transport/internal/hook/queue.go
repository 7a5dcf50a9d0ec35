package hook

import (
	"errors"
	"net"

	"github.com/ecnquic/ecnquic/ecn"
	"github.com/ecnquic/ecnquic/transport/internal/hook/layout"
	"github.com/ecnquic/ecnquic/transport/internal/sendq"
)

// A queue puts a sendq.Queue where quic-go expects its own, and gives each
// datagram the mark that the driver noted for it.
type queue struct {
	*sendq.Queue
	driver *driver
	socket layout.SendConn
	hasECN bool

	// The packets sent since the last batch.
	noted  int
	recent sendq.Marks // the newest first
}

// takeOverQueue ends quic-go's sending goroutine and starts one in its place.
// A client that migrates makes a new queue, which is then taken over in turn.
func (d *driver) takeOverQueue() {
	f := d.fields
	old := *f.Queue
	drain := old.Close
	select {
	case <-old.Available():
		// Its goroutine is running, and may be stuck in a write: let ours wait for it.
	default:
		// Its goroutine may have yet to read the field that is about to change.
		old.Close()
		drain = func() {}
	}
	d.socketHasECN = f.SocketHasECN()
	d.queue = &queue{driver: d, socket: *f.Socket, hasECN: d.socketHasECN}
	d.queue.Queue = sendq.Start(d.queue, drain, f.Destroy)
	*f.Queue = d.queue
}

func (q *queue) note(c ecn.Codepoint) { q.noted, q.recent = q.noted+1, q.recent.Prepend(c) }

// Send matches the datagrams with the notes from the end. There are more notes
// if quic-go wrote packets itself, as it does with its first flight,
// and fewer if the driver arrived in the middle of this batch.
func (q *queue) Send(buffer *layout.PacketBuffer, segment uint16, stockMark layout.ECN) {
	b, count := sendq.Batch{Data: buffer.Data, Segment: int(segment), Owner: q.driver.fields.Owner(buffer)}, 1
	if segment > 0 {
		count = (len(b.Data) + b.Segment - 1) / b.Segment
	}
	for age := range count {
		mark := q.recent.At(age)
		if age >= q.noted && stockMark != layout.ECNUnsupported {
			mark = stockMark.Codepoint()
		}
		b.Marks = b.Marks.Prepend(mark)
	}
	q.noted = 0
	q.recent = 0
	q.driver.report()
	q.Queue.Send(b)
}

// Write implements sendq.Socket.
func (q *queue) Write(data []byte, segment int, c ecn.Codepoint) error {
	if !q.hasECN {
		return q.socket.Write(data, uint16(segment), layout.ECNUnsupported)
	}
	return q.socket.Write(data, uint16(segment), layout.ECNOf(c))
}

func (q *queue) SendProbe(buffer *layout.PacketBuffer, to net.Addr, info layout.PacketInfo) {
	_ = q.socket.WriteTo(buffer.Data, to, info) // a probe that fails is a path that does not validate
}

func (q *queue) WouldBlock() bool { return q.Full() }

func (q *queue) Close() {
	q.Queue.Close()
	q.driver.queue = nil
}

// Run is never called: quic-go runs only the queues that it makes.
func (*queue) Run() error { return errors.New("ecnquic: the send queue is already running") }
