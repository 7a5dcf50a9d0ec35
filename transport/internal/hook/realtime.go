package hook

// What a sender of datagrams, such as a call or a tunnel, needs of a connection, beyond its statistics.

import (
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/ecnquic/ecnquic/cc"
	"github.com/ecnquic/ecnquic/transport/internal/hook/layout"
)

// While a call's path is out, one probe goes this often. quic-go's timer doubles, and would miss the path's return by seconds.
const outageProbeGap = 250 * time.Millisecond

// A Call is told the fate of datagrams, on the connection's goroutine. It must not block, or keep a slice.
type Call interface {
	DatagramSent(packet cc.PacketNumber, data []byte)
	// PacketsLost is not called under quic-go's own controller.
	PacketsLost([]cc.PacketNumber)
}

// realTime is the part of a [Conn] that serves calls. It is safe for concurrent use.
type realTime struct {
	mu           sync.Mutex             // for changes of calls
	calls        atomic.Pointer[[]Call] // replaced, never changed
	datagramRoom atomic.Int64
}

// AddCall tells a call of datagrams, and keeps probing a path that is out, until stop is called.
func (r *realTime) AddCall(call Call) (stop func()) {
	r.changeCalls(func(calls []Call) []Call { return append(calls, call) })
	return func() {
		r.changeCalls(func(calls []Call) []Call {
			return slices.DeleteFunc(calls, func(other Call) bool { return other == call })
		})
	}
}

func (r *realTime) changeCalls(change func([]Call) []Call) {
	r.mu.Lock()
	defer r.mu.Unlock()
	calls := change(slices.Clone(r.openCalls()))
	r.calls.Store(&calls)
}

func (r *realTime) openCalls() []Call {
	if calls := r.calls.Load(); calls != nil {
		return *calls
	}
	return nil
}

func (r *realTime) packetsLost(numbers []cc.PacketNumber) {
	if len(numbers) == 0 {
		return
	}
	for _, call := range r.openCalls() {
		call.PacketsLost(numbers)
	}
}

// DatagramRoom returns the most data that is sure to fit a packet as one datagram, or 0 until that is known.
// quic-go's own limit leaves out the packet number and the frame's header, and can outlive its path.
func (r *realTime) DatagramRoom() cc.Bytes { return cc.Bytes(r.datagramRoom.Load()) }

func (c *Conn) publishDatagramRoom(packetSize cc.Bytes) {
	const flags, packetNumber, frameHeader, tag = 1, 4, 3, 16
	room := max(packetSize-flags-c.fields.PeerIDLength()-packetNumber-frameHeader-tag, 0)
	if room != c.DatagramRoom() {
		c.datagramRoom.Store(int64(room))
	}
}

// noteDatagrams tells the calls of a packet's datagrams, and reports whether it had any.
func (c *Conn) noteDatagrams(packet cc.PacketNumber, frames []layout.Frame) (found bool) {
	for i := range frames {
		data, ok := c.fields.Datagram(&frames[i])
		if !ok {
			continue
		}
		found = true
		for _, call := range c.openCalls() {
			call.DatagramSent(packet, data)
		}
	}
	return found
}

// QueuedDatagrams returns how many wait in quic-go's queue.
func (c *Conn) QueuedDatagrams() int { return c.fields.Datagrams.Len() }

// DiscoversMTU reports whether [Conn.DatagramRoom] may yet grow.
func (c *Conn) DiscoversMTU() bool { return c.fields.DiscoversMTU() }

// Wake has the connection look for something to send, such as a probe of the MTU.
func (c *Conn) Wake() { c.fields.Wake() }

// Pad asks for so much padding, as soon as the controller allows. It does nothing under quic-go's own controller.
func (c *Conn) Pad(size cc.Bytes) {
	// What a full window has kept back is not made up for later, beyond one batch.
	const mostOwed = 24 * int64(minDatagramSize)
	if c.fields.Padder.Owed.Load() < mostOwed {
		c.fields.Padder.Owed.Add(int64(size))
		c.fields.Wake()
	}
}

// An outageProber sends a call's extra probes. It leaves quic-go's own timeouts alone: each of those doubles
// the wait for the next and asks for two packets, which would be wrong once the call had ended or the path was back.
type outageProber struct {
	probedAt  cc.Time // 0 without a probe since the last ACK
	owesProbe bool
}

// nextAt returns when an extra probe is due, or 0 if none is wanted.
func (o *outageProber) nextAt(c *Conn) cc.Time {
	if o.probedAt == 0 || len(c.openCalls()) == 0 {
		return 0
	}
	return o.probedAt.Add(outageProbeGap)
}

// amend asks quic-go for the probe that is owed, unless it may send nothing or is probing already.
func (o *outageProber) amend(mode layout.SendMode) layout.SendMode {
	if o.owesProbe && (mode == layout.SendAny || mode == layout.SendAck) {
		return layout.SendProbe
	}
	return mode
}
