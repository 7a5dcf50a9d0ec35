package ecnsock

import (
	"fmt"
	"net"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/ecnquic/ecnquic/ecn"
	"github.com/ecnquic/ecnquic/internal/cmsg"
)

// What every Linux with GSO takes in one call.
const (
	maxSegments    = 64
	maxSegmentSpan = 65507
)

// A writer builds control messages, and does without those that the kernel refuses.
type writer struct {
	mu       sync.Mutex
	send     func(payload, control []byte, to netip.AddrPort) error
	caps     atomic.Pointer[Capabilities] // replaced under mu
	ipv6     bool
	dscp     ecn.DSCP
	peerDSCP map[netip.AddrPort]ecn.DSCP
	control  []byte
	joined   []byte
}

// A departure is one write: a datagram, or several if segment is set.
type departure struct {
	Message
	segment int
	control []byte // the caller's own messages, such as the source address
}

func (w *writer) init(udp *net.UDPConn, state socketState) {
	w.ipv6, w.dscp = state.ipv6, state.dscp
	w.caps.Store(&Capabilities{ECN: state.ecn, GSO: state.gso})
	connected := udp.RemoteAddr() != nil
	w.send = func(payload, control []byte, to netip.AddrPort) (err error) {
		if connected {
			to = netip.AddrPort{}
		}
		if len(control) == 0 && !connected {
			_, err = udp.WriteToUDPAddrPort(payload, to)
		} else {
			_, _, err = udp.WriteMsgUDPAddrPort(payload, control, to)
		}
		return err
	}
}

// write sends d, dropping first GSO and then the mark if the kernel objects.
// A feature is turned off only when the write succeeds without it: a bad
// address gives EINVAL too, and must not cost every other peer its ECN.
func (w *writer) write(d *departure) error {
	caps := *w.caps.Load()
	caps.GSO = caps.GSO && d.segment > 0 && d.segment < len(d.Data)
	refusal := w.attempt(d, caps)
	if refusal == nil || !mayBlameControlMessage(refusal) {
		return refusal
	}
	if caps.GSO {
		if w.attempt(d, Capabilities{ECN: caps.ECN}) == nil {
			w.caps.Store(&Capabilities{ECN: caps.ECN, Fallback: fmt.Errorf("GSO turned off: %w", refusal)})
			return nil
		}
	}
	if caps.ECN && w.attempt(d, Capabilities{}) == nil {
		w.caps.Store(&Capabilities{GSO: w.caps.Load().GSO, Fallback: fmt.Errorf("ECN turned off: %w", refusal)})
		return nil
	}
	return refusal
}

func (w *writer) attempt(d *departure, use Capabilities) error {
	w.control = cmsg.Native.AppendOthers(w.control[:0], d.control)
	if use.ECN {
		w.control = cmsg.Native.AppendSendClass(w.control, w.family(d.Addr), w.class(&d.Message))
	}
	if use.GSO {
		w.control = cmsg.Native.AppendSegment(w.control, d.segment)
	}
	if use.GSO || d.segment == 0 || len(d.Data) == 0 {
		return w.send(d.Data, w.control, d.Addr)
	}
	for rest := d.Data; len(rest) > 0; {
		size := min(len(rest), d.segment)
		if err := w.send(rest[:size], w.control, d.Addr); err != nil {
			return err
		}
		rest = rest[size:]
	}
	return nil
}

func (w *writer) family(peer netip.AddrPort) cmsg.Family {
	switch {
	case !w.ipv6:
		return cmsg.IPv4
	case peer.Addr().Is4():
		return cmsg.Mapped
	}
	return cmsg.IPv6
}

func (w *writer) class(m *Message) ecn.TrafficClass {
	dscp := m.DSCP
	if dscp == 0 {
		var ok bool
		if dscp, ok = w.peerDSCP[m.Addr]; !ok {
			dscp = w.dscp
		}
	}
	return ecn.NewTrafficClass(dscp, m.Codepoint)
}

// SetPeerDSCP gives datagrams to one peer a DSCP of their own, in place of the
// socket's. Zero removes it.
func (c *Conn) SetPeerDSCP(peer netip.AddrPort, d ecn.DSCP) error {
	if err := checkDSCP(d); err != nil {
		return err
	}
	w := &c.writer
	w.mu.Lock()
	defer w.mu.Unlock()
	if d == 0 {
		delete(w.peerDSCP, unmap(peer))
		return nil
	}
	if w.peerDSCP == nil {
		w.peerDSCP = make(map[netip.AddrPort]ecn.DSCP)
	}
	w.peerDSCP[unmap(peer)] = d
	return nil
}

// WriteMessage sends one datagram. Without the ECN capability it goes unmarked.
func (c *Conn) WriteMessage(m Message) error {
	_, err := c.WriteMessages([]Message{m})
	return err
}

// WriteMessages sends the datagrams in order and returns how many went. With
// GSO, neighbours of one size, peer and mark share a system call.
func (c *Conn) WriteMessages(batch []Message) (sent int, err error) {
	w := &c.writer
	w.mu.Lock()
	defer w.mu.Unlock()
	for sent < len(batch) {
		d, run := departure{Message: batch[sent]}, 1
		if err := checkMarks(&d.Message); err != nil {
			return sent, err
		}
		if w.caps.Load().GSO {
			run = joinable(batch[sent:])
		}
		if run > 1 {
			w.joined = slices.Grow(w.joined[:0], run*len(d.Data))
			for _, m := range batch[sent : sent+run] {
				w.joined = append(w.joined, m.Data...)
			}
			d.segment, d.Data = len(d.Data), w.joined
		}
		d.Addr = c.destination(d.Addr)
		if err := w.write(&d); err != nil {
			return sent, err
		}
		sent += run
	}
	return sent, nil
}

// destination returns the peer of a connected socket if to is unset.
func (c *Conn) destination(to netip.AddrPort) netip.AddrPort {
	if remote, ok := c.udp.RemoteAddr().(*net.UDPAddr); ok && !to.IsValid() {
		to = remote.AddrPort()
	}
	return unmap(to)
}

func checkMarks(m *Message) error {
	if m.Codepoint > ecn.CE {
		return fmt.Errorf("ecnsock: %v is not an ECN codepoint", m.Codepoint)
	}
	return checkDSCP(m.DSCP)
}

// joinable returns how many messages from the start of batch can go as one GSO buffer.
func joinable(batch []Message) int {
	// The kernel refuses a segment that it would have to fragment.
	const maxSegmentSize = 1452
	first := &batch[0]
	size := len(first.Data)
	if size == 0 || size > maxSegmentSize {
		return 1
	}
	batch = batch[:min(len(batch), maxSegments, maxSegmentSpan/size)]
	for n := range batch {
		m := &batch[n]
		if m.Addr != first.Addr || m.Codepoint != first.Codepoint || m.DSCP != first.DSCP ||
			len(m.Data) > size || len(m.Data) == 0 {
			return n
		}
		if len(m.Data) < size {
			return n + 1
		}
	}
	return len(batch)
}
