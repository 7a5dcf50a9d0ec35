package hook

import (
	"errors"
	"net"
	"reflect"
	"unsafe"

	"github.com/ecnquic/ecnquic/ecn"
	"github.com/ecnquic/ecnquic/transport/internal/sendq"
)

// A queue puts a sendq.Queue where quic-go expects its own, and gives each
// datagram the mark that the driver noted for it.
type queue struct {
	*sendq.Queue
	driver *driver
	socket sendConn

	// The packets sent since the last batch.
	noted         int
	recent        sendq.Marks // the newest first
	drainsStreams bool        // the newest is all that its streams had to say
}

// takeOverQueue ends quic-go's sending goroutine and starts one in its place.
// A client that migrates makes a new queue, which is then taken over in turn.
func (d *driver) takeOverQueue() {
	c := d.conn
	(*c.queue).Close()
	d.queue = &queue{driver: d, socket: *c.socket}
	d.queue.Queue = sendq.Start(d.queue, c.destroy)
	*c.queue = d.queue
}

func (q *queue) note(c ecn.Codepoint, drainsStreams bool) {
	q.noted, q.recent, q.drainsStreams = q.noted+1, q.recent.Prepend(c), drainsStreams
}

// Send matches the datagrams with the notes from the end. There are more notes
// if quic-go wrote packets itself, as it does with its first flight,
// and fewer if the driver arrived in the middle of this batch.
func (q *queue) Send(buffer *packetBuffer, segment uint16, stockMark wireECN) {
	owner, _ := reflect.TypeAssert[sendq.Releaser](reflect.NewAt(q.driver.conn.packetBuffer.Elem(), unsafe.Pointer(buffer)))
	b, count := sendq.Batch{Data: buffer.Data, Segment: int(segment), Owner: owner}, 1
	if segment > 0 {
		count = (len(b.Data) + b.Segment - 1) / b.Segment
	}
	for age := range count {
		mark := q.recent.At(age)
		if age >= q.noted && stockMark == wireECT0 {
			mark = ecn.ECT0
		}
		b.Marks = b.Marks.Prepend(mark)
	}
	b.Urgent = count == 1 && q.drainsStreams
	q.noted, q.recent, q.drainsStreams = 0, 0, false
	q.driver.report()
	q.Queue.Send(b)
}

// Write implements sendq.Socket.
func (q *queue) Write(data []byte, segment int, c ecn.Codepoint) error {
	if q.driver.conn.stock == nil {
		return q.socket.Write(data, uint16(segment), wireUnsupported)
	}
	return q.socket.Write(data, uint16(segment), toWire(c))
}

func (q *queue) SendProbe(buffer *packetBuffer, to net.Addr, info packetInfo) {
	_ = q.socket.WriteTo(buffer.Data, to, info) // a probe that fails is a path that does not validate
}

func (q *queue) WouldBlock() bool { return q.Full() }

func (q *queue) Close() {
	q.Queue.Close()
	q.driver.queue = nil
}

// Run is never called: quic-go runs only the queues that it makes.
func (*queue) Run() error { return errors.New("ecnquic: the send queue is already running") }

func toWire(c ecn.Codepoint) wireECN { return wireNotECT + wireECN(c) }
