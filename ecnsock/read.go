package ecnsock

import (
	"net/netip"
	"sync"

	"github.com/ecnquic/ecnquic/internal/cmsg"
)

const (
	// GRO fills up to 64 KB, and the kernel discards what does not fit. So every
	// read goes through buffers of that size, however small the caller's are.
	maxPayloadSize = 1 << 16
	// Enough for every option that a caller can turn on: the kernel cuts off the last, whatever they are.
	maxControlSize = 1024

	maxPeers = 4096 // bounds the memory that forged sources can take
)

// An arrival is one buffer from the kernel: a datagram, or with GRO several of one size and mark.
type arrival struct {
	payload, control []byte
	from             netip.AddrPort
}

// A reader cuts arrivals into datagrams.
type reader struct {
	mu      sync.Mutex
	source  *source
	divert  func(Message) bool
	waiting []arrival
	current arrival // its payload is the part not yet returned
	info    cmsg.Info
	addrs   addrCache

	// The control messages of current, as they go to a caller with so much room.
	passed     []byte
	passedRoom int
}

// next makes m the next datagram, with Data valid until the following call.
// If wait is false and the kernel would have to be asked, it returns false.
func (r *reader) next(m *Message, wait bool) (ok bool, err error) {
	for {
		if len(r.current.payload) == 0 {
			if len(r.waiting) == 0 {
				if !wait {
					return false, nil
				}
				if r.waiting, err = r.source.receive(); err != nil {
					return false, err
				}
			}
			r.current, r.waiting = r.waiting[0], r.waiting[1:]
			r.info, r.passedRoom = cmsg.Native.Parse(r.current.control), -1
		}
		size := len(r.current.payload)
		if r.info.Segment > 0 {
			size = min(size, r.info.Segment)
		}
		m.Data, r.current.payload = r.current.payload[:size], r.current.payload[size:]
		m.Addr, m.Codepoint, m.DSCP = r.current.from, r.info.Class.Codepoint(), r.info.Class.DSCP()
		if r.divert == nil || !r.divert(*m) {
			return true, nil
		}
	}
}

// ReadMessage waits for a datagram and copies it to buf, which the returned
// Data then refers to. A datagram longer than buf is cut short.
func (c *Conn) ReadMessage(buf []byte) (Message, error) {
	batch := [1]Message{{Data: buf[:0:len(buf)]}}
	if _, err := c.ReadMessages(batch[:]); err != nil {
		return Message{}, err
	}
	return batch[0], nil
}

// ReadMessages waits for one datagram, adds those that arrived with it, and
// returns their number. Each is copied into the capacity of its Data.
func (c *Conn) ReadMessages(batch []Message) (int, error) {
	c.reader.mu.Lock()
	defer c.reader.mu.Unlock()
	var m Message
	for i := range batch {
		if ok, err := c.reader.next(&m, i == 0); !ok {
			return i, err
		}
		out := &batch[i]
		out.Data = out.Data[:copy(out.Data[:cap(out.Data)], m.Data)]
		out.Addr, out.Codepoint, out.DSCP = m.Addr, m.Codepoint, m.DSCP
	}
	return len(batch), nil
}
