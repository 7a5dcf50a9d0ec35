package tunnel

import (
	"cmp"
	"time"

	"github.com/ecnquic/ecnquic/cc"
)

const (
	// quic-go tries a larger packet every five round trips, and its first try is enough for 1280 bytes.
	// This allows for two tries to be lost. The second more is for hosts and handshakes.
	discoveryRounds, discoverySlack = 20, time.Second
	// So many packets may wait for that: the first flights of a few connections.
	maxHeld = 64

	// ICMP errors must be limited (RFC 4443, section 2.4). These are Linux's limits.
	replyGap, replyBurst = time.Millisecond, 50
)

// A sizeLimit is how large a packet may be. A connection starts with room for less than IPv6 or an inner QUIC
// handshake needs. To report that would be wrong within a few round trips, and a host would remember it for ten minutes.
type sizeLimit struct {
	present      int
	datagramRoom cc.Bytes      // as of which it was measured
	settlesAt    time.Duration // when discovery has had its chance
	held         []heldPacket
	nextReplyAt  time.Duration
}

type heldPacket struct {
	*packet
	bucket bucket
}

// expected is the size that the path is about to take.
func (l *sizeLimit) expected(now time.Duration) int {
	if now < l.settlesAt {
		return max(l.present, ipv6LeastMTU)
	}
	return l.present
}

// hold reports false if there is no room.
func (l *sizeLimit) hold(b bucket, data []byte, isIP bool) bool {
	if len(l.held) == maxHeld {
		return false
	}
	l.held = append(l.held, heldPacket{newPacket(data, isIP), b})
	return true
}

func (l *sizeLimit) mayReply(now time.Duration) bool {
	if l.nextReplyAt > now+replyBurst*replyGap {
		return false
	}
	l.nextReplyAt = max(l.nextReplyAt, now) + replyGap
	return true
}

func (s *Sender) measureSize() {
	s.size.datagramRoom = s.conn.Hooked.DatagramRoom()
	// With neither a limit nor datagrams, Config.Send can only be writing to a stream.
	s.size.present = cmp.Or(s.config.MaxPacketSize, s.conn.MaxSize(), largestIPPacket)
}

// followSize lets the held packets go once they fit, and gives up on them once they never will.
func (s *Sender) followSize(now time.Duration) {
	l := &s.size
	if l.datagramRoom != s.conn.Hooked.DatagramRoom() {
		s.measureSize()
	}
	kept := l.held[:0]
	for _, h := range l.held {
		switch {
		case len(h.data) <= l.present:
			s.queue.push(now, h.bucket, h.packet)
		case now >= l.settlesAt:
			s.queue.stats.TooLarge++
		default:
			kept = append(kept, h)
		}
	}
	clear(l.held[len(kept):])
	l.held = kept
}
