package ecnsock

import (
	"fmt"
	"net/netip"
	"slices"

	"github.com/ecnquic/ecnquic/ecn"
)

// What every Linux with GSO takes in one call.
const (
	maxSegments    = 64
	maxSegmentSpan = 65507
)

// SetPeerDSCP gives datagrams to one peer a DSCP of their own, in place of the
// socket's. Zero removes it.
func (c *Conn) SetPeerDSCP(peer netip.AddrPort, d ecn.DSCP) error {
	if err := checkDSCP(d); err != nil {
		return err
	}
	w := &c.writer
	w.mu.Lock()
	defer w.mu.Unlock()
	if peer = w.zones.named(unmap(peer)); d == 0 {
		delete(w.peerDSCP, peer)
		return nil
	}
	if w.peerDSCP == nil {
		w.peerDSCP = make(map[netip.AddrPort]ecn.DSCP)
	}
	w.peerDSCP[peer] = d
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
	w.joinMu.Lock()
	defer w.joinMu.Unlock()
	w.mu.Lock()
	defer w.mu.Unlock()
	for sent < len(batch) {
		d, run := departure{Message: batch[sent]}, 1
		if err := checkMarks(&d.Message); err != nil {
			return sent, err
		}
		if w.gso {
			run = joinable(batch[sent:])
		}
		if run > 1 {
			w.joined = slices.Grow(w.joined[:0], run*len(d.Data))
			for _, m := range batch[sent : sent+run] {
				w.joined = append(w.joined, m.Data...)
			}
			d.segment, d.Data = len(d.Data), w.joined
		}
		if err := w.write(&d); err != nil {
			return sent, err
		}
		sent += run
	}
	return sent, nil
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
