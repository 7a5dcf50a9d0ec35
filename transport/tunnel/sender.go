package tunnel

import (
	"errors"
	"fmt"
	"hash/maphash"
	"sync"
	"time"

	"github.com/quic-go/quic-go"

	"github.com/ecnquic/ecnquic/transport"
	"github.com/ecnquic/ecnquic/transport/internal/datagram"
	"github.com/ecnquic/ecnquic/transport/internal/gauge"
)

// The errors that end a [Sender], besides [transport.ErrClosed] and those of [Config.Send].
var (
	ErrNoDatagrams = datagram.ErrNoDatagrams
	ErrClosed      = errors.New("the sender is closed")
)

// Config sets up a [Sender]. The zero value sends each packet as one datagram.
type Config struct {
	// Send, if set, takes the place of the connection's SendDatagram. It may put the packet in a datagram
	// of that connection, with 8 bytes more at most, or write it to one of its streams. It is called from one
	// goroutine, and must not keep the slice. An error ends the Sender, unless it is a [quic.DatagramTooLargeError].
	Send func([]byte) error

	// MaxPacketSize, if set, takes the place of what a datagram holds. It is for a Send that writes to a stream.
	MaxPacketSize int
}

const largestIPPacket = 1<<16 - 1

// A FlowID tells apart the flows of [Sender.Write]. Any numbering will do, such as by stream ID.
type FlowID uint64

// Stats is a snapshot of a [Sender]. It counts packets.
type Stats struct {
	Sent     uint64
	Marks    uint64 // sent with a CE that this queue has set
	Drops    uint64 // for waiting too long, for lack of room, or at the Sender's end
	TooLarge uint64 // refused for their size
	Queued   int
	Flows    int // that have packets queued

	// Delay is how long the latest packets have waited here, on average. It is 0 while none waits.
	Delay time.Duration
}

// A Sender queues packets for one connection. It is safe for concurrent use, and ends with the connection.
type Sender struct {
	conn   *datagram.Conn
	config Config
	seed   maphash.Seed // so that nobody can aim at another's queue: RFC 8290, section 8
	origin time.Time
	wake   chan struct{}

	mu    sync.Mutex
	queue *queue
	size  sizeLimit
	depth int   // how many datagrams quic-go may hold
	waits bool  // for quic-go to take one
	err   error // that ended it
}

// NewSender returns a sender over conn. Call [transport.Attach] first to choose a controller; otherwise quic-go's own stays.
func NewSender(conn *quic.Conn, config Config) (*Sender, error) {
	opened, err := open(conn, config)
	if err != nil {
		return nil, fmt.Errorf("tunnel: %w", err)
	}
	s := &Sender{conn: opened, config: config, seed: maphash.MakeSeed(), origin: time.Now(), wake: make(chan struct{}, 1), queue: newQueue()}
	s.start()
	return s, nil
}

func open(conn *quic.Conn, config Config) (*datagram.Conn, error) {
	switch size := config.MaxPacketSize; {
	case size < 0 || size > largestIPPacket:
		return nil, fmt.Errorf("Config.MaxPacketSize is %d: it must be between 0 and %d", size, largestIPPacket)
	case size > 0 && config.Send == nil:
		return nil, errors.New("Config.MaxPacketSize needs a Config.Send that writes to a stream")
	}
	if err := observe(conn); err != nil {
		return nil, err
	}
	opened, err := datagram.Open(conn, config.Send)
	if err == nil && config.Send == nil {
		err = opened.CheckPeer()
	}
	return opened, err
}

// observe makes quic-go's own controller report, unless a flow does so already.
func observe(conn *quic.Conn) (err error) {
	flow := transport.FlowOf(conn)
	if flow == nil {
		if _, err = transport.Observe(conn); errors.Is(err, transport.ErrAlreadyAttached) {
			return nil
		}
		return err
	}
	if pilot := gauge.Of(flow).Pilot(); pilot != nil {
		_, err = pilot.Engage()
	}
	return err
}

func (s *Sender) now() time.Duration { return time.Since(s.origin) }

// WritePacket copies an IPv4 or IPv6 packet into the queue. It never blocks, and a drop is no error.
//
// If the packet is too large, reply is the ICMP or ICMPv6 message to write back to the device that it came from.
// Where the standards allow none, the error is a [quic.DatagramTooLargeError]. IPv4 that may be fragmented is.
// That error and [ErrMalformed] concern one packet alone. After any other, the Sender has ended.
func (s *Sender) WritePacket(data []byte) (reply []byte, err error) {
	p, err := parse(data)
	if err != nil {
		return nil, fmt.Errorf("tunnel: %w", err)
	}
	b, now := bucket(maphash.Comparable(s.seed, p.flow())%buckets), s.now()
	s.mu.Lock()
	defer s.mu.Unlock()
	if err := s.ended(); err != nil {
		return nil, err
	}
	switch {
	case s.admit(now, b, p.data, true):
		return nil, nil
	case p.mayFragment(s.size.present):
		for _, piece := range p.fragments(s.size.present) {
			s.admit(now, b, piece, true)
		}
		return nil, nil
	}
	s.queue.stats.TooLarge++
	mtu := s.size.expected(now)
	if p.source.Is6() {
		mtu = max(mtu, ipv6LeastMTU)
	}
	if len(p.data) <= mtu || !p.mayAnswer() || !s.size.mayReply(now) {
		return nil, s.tooLarge(p.data)
	}
	return p.tooLargeReply(mtu), nil
}

// Write is [Sender.WritePacket] for anything that is no IP packet, such as the UDP payloads of connect-udp.
// Those cannot be marked, only dropped. One that is too large gets a [quic.DatagramTooLargeError].
func (s *Sender) Write(flow FlowID, payload []byte) error {
	b, now := bucket(maphash.Comparable(s.seed, flow)%buckets), s.now()
	s.mu.Lock()
	defer s.mu.Unlock()
	if err := s.ended(); err != nil {
		return err
	}
	if !s.admit(now, b, payload, false) {
		s.queue.stats.TooLarge++
		return s.tooLarge(payload)
	}
	return nil
}

// admit reports false if the data is too large.
func (s *Sender) admit(now time.Duration, b bucket, data []byte, isIP bool) bool {
	if len(data) > s.size.present {
		s.measureSize()
	}
	switch {
	case len(data) <= s.size.present:
		s.queue.push(now, b, newPacket(data, isIP))
	case len(data) > s.size.expected(now):
		return false
	case !s.size.hold(b, data, isIP):
		s.queue.stats.Drops++
	}
	if !s.waits {
		s.signal()
	}
	return true
}

func (s *Sender) tooLarge(data []byte) error {
	limit := &quic.DatagramTooLargeError{MaxDatagramPayloadSize: int64(s.size.present)}
	return fmt.Errorf("tunnel: the packet has %d bytes, and %d fit: %w", len(data), s.size.present, limit)
}

func (s *Sender) ended() error {
	if s.err == nil {
		s.err = s.conn.Err()
	}
	if s.err != nil {
		return fmt.Errorf("tunnel: sending has ended: %w", s.err)
	}
	return nil
}

// MaxPacketSize returns the largest packet that can leave now. It grows as the path's MTU is discovered.
// Until then, packets of up to 1280 bytes wait for that, so 1280 is the MTU to give a device.
func (s *Sender) MaxPacketSize() int {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.measureSize()
	return s.size.present
}

// Stats returns a snapshot.
func (s *Sender) Stats() Stats {
	s.mu.Lock()
	defer s.mu.Unlock()
	stats := s.queue.stats
	stats.Queued = s.queue.flows.Len() + len(s.size.held)
	stats.Flows = s.queue.flows.Flows()
	if stats.Queued == 0 {
		stats.Delay = 0
	}
	return stats
}

// Close drops the packets that wait, and ends the sender. It leaves the connection open, and never fails.
func (s *Sender) Close() error {
	s.end(ErrClosed)
	return nil
}
