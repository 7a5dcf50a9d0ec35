package tunnel

// The Sender's goroutine, which feeds quic-go, and what the connection's goroutine tells it.

import (
	"time"

	"github.com/ecnquic/ecnquic/cc"
	"github.com/ecnquic/ecnquic/transport/internal/datagram"
)

const (
	// What quic-go holds is beyond the queue's reach, and a sparse flow waits behind it. So it gets what it can send in
	// this time, which is about how long a goroutine may take to refill it. Two keep it busy, and at 32 it would block.
	depthTime          = time.Millisecond
	minDepth, maxDepth = 2, 32
	// quic-go says nothing when it discards a datagram, and probes the MTU only when woken. So a pump that waits looks again this often.
	patience = 10 * time.Millisecond
)

func (s *Sender) start() {
	first, _ := s.conn.Flow.Read()
	s.onReport(&first)
	s.measureSize()
	if s.config.MaxPacketSize == 0 && s.conn.Hooked.DiscoversMTU() {
		s.size.settlesAt = discoveryRounds*first.RTT.Smoothed + discoverySlack
	}
	stopListening := s.conn.Flow.Listen(s.onReport)
	stopWatching := s.conn.Hooked.AddCall((*watcher)(s))
	go func() {
		defer stopListening()
		defer stopWatching()
		s.end(s.pump())
	}()
}

func (s *Sender) onReport(stats *cc.Stats) {
	each := packetTime(stats)
	s.mu.Lock()
	defer s.mu.Unlock()
	s.queue.follow(each, stats.RTT.Min)
	s.depth = minDepth
	if each > 0 {
		s.depth = int(min(minDepth+depthTime/each, maxDepth))
	}
}

// A watcher is a Sender as the hook sees it, so that these methods are not exported.
type watcher Sender

func (w *watcher) DatagramSent(cc.PacketNumber, []byte) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.waits {
		w.waits = false
		(*Sender)(w).signal()
	}
}

// PacketsLost does nothing, since the flows inside repair their own losses.
func (*watcher) PacketsLost([]cc.PacketNumber) {}

func (s *Sender) signal() {
	select {
	case s.wake <- struct{}{}:
	default:
	}
}

// pump returns why it has ended.
func (s *Sender) pump() error {
	timer := time.NewTimer(patience)
	defer timer.Stop()
	for {
		p, looksAgain, err := s.next()
		switch {
		case err != nil:
			return err
		case p != nil:
			if err := s.transmit(p); err != nil {
				return err
			}
			continue
		case looksAgain:
			timer.Reset(patience)
		}
		select {
		case <-s.wake:
		case <-timer.C:
			s.conn.Hooked.Wake()
		case <-s.conn.Done():
			return s.conn.Err()
		}
	}
}

// next returns the packet to send now, if there is one.
func (s *Sender) next() (p *packet, looksAgain bool, err error) {
	now := s.now()
	s.mu.Lock()
	defer s.mu.Unlock()
	s.followSize(now)
	s.waits = s.queue.flows.Len() > 0 && s.conn.Hooked.QueuedDatagrams() >= s.depth
	if !s.waits {
		p = s.queue.pop(now)
	}
	if p != nil {
		s.queue.stats.Sent++
	}
	return p, s.waits || len(s.size.held) > 0, s.err
}

// transmit passes over a packet that no longer fits, as after a migration.
func (s *Sender) transmit(p *packet) error {
	err := s.conn.Send(p.data)
	p.release()
	if !datagram.IsTooLarge(err) {
		return err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.queue.stats.Sent--
	s.queue.stats.TooLarge++
	s.measureSize()
	return nil
}

func (s *Sender) end(cause error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.ended() == nil {
		s.err = cause
	}
	s.queue.dropAll()
	s.queue.stats.Drops += uint64(len(s.size.held))
	s.size.held = nil
	s.signal()
}
