package media

import (
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/quic-go/quic-go"

	"github.com/ecnquic/ecnquic/cc"
	"github.com/ecnquic/ecnquic/transport/internal/datagram"
)

// The errors of [NewSender], [Sender.NewTrack] and [Sender.SendFrame], besides [transport.ErrClosed] and [quic.DatagramTooLargeError].
var (
	ErrNoFlow       = datagram.ErrNoFlow
	ErrNoDatagrams  = datagram.ErrNoDatagrams
	ErrCannotRepair = errors.New("quic-go's own controller does not say which datagrams were lost: attach one of package cc")
	ErrClosed       = errors.New("the sender, or the track, is closed")
)

// Stats is a snapshot of a [Sender], over all its tracks.
type Stats struct {
	Sent, Dropped uint64 // frames; one that is sent can still be lost on the way
	Repairs       uint64 // datagrams that were sent again
	Queued        int    // frames that wait

	// Delay is how long a datagram given now would wait: here, and in the path's queue.
	Delay time.Duration
}

// A Sender governs the media of one connection. It is safe for concurrent use, and ends with the connection.
type Sender struct {
	conn   *datagram.Conn
	config Config
	wake   chan struct{}

	mu           sync.Mutex
	outlet       outlet
	own          track // of SendFrame
	keyIsDue     bool  // on that track: its next frame is taken for the key frame that was asked for
	tracks       []*track
	sentDatagram bool  // since the flow's last report
	blocked      bool  // so the flow's next report may free it
	err          error // that ended it
}

// NewSender returns a sender over conn's flow. Several streams of media should share one, each on a [Track].
func NewSender(conn *quic.Conn, config Config) (*Sender, error) {
	if err := config.validate(); err != nil {
		return nil, err
	}
	opened, err := datagram.Open(conn, config.Send)
	if err == nil && !config.StreamsOnly {
		err = opened.CheckPeer()
	}
	if err != nil {
		return nil, fmt.Errorf("media: %w", err)
	}
	s := &Sender{conn: opened, config: config, wake: make(chan struct{}, 1), own: track{keyGap: defaultKeyFrameGap, unmarked: true}}
	first, _ := opened.Flow.Read()
	s.outlet.fates.OnLost = s.outlet.onLost
	s.outlet.rule = newRule(time.Now(), config, factsOf(&first))
	s.outlet.limit = queueLimit(config.Max)
	s.start()
	return s, nil
}

func queueLimit(most cc.Rate) cc.Bytes {
	const minQueue, maxQueue cc.Bytes = 1 << 20, 64 << 20
	return max(sizeIn(time.Second, min(most, rateOf(maxQueue, time.Second))), minQueue)
}

// Target returns the rate of payload for the encoder's next frame, over all tracks. It changes
// quickly, as it makes up for a large frame at once, so ask before each.
func (s *Sender) Target() cc.Rate {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.target(time.Now())
}

func (s *Sender) target(now time.Time) cc.Rate {
	rule := s.outlet.rule
	unrepaired := cc.Rate(1 - s.outlet.share)
	return rule.clamp(rule.target(now, s.outlet.waiting(now)) * unrepaired * s.own.timeShare())
}

// SetBounds changes [Config]'s Min and Max.
func (s *Sender) SetBounds(least, most cc.Rate) error {
	b := bounds{least, most}
	if err := b.validate(""); err != nil {
		return err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.outlet.rule.bounds = b
	s.outlet.limit = max(s.outlet.limit, queueLimit(most))
	return nil
}

// MaxDatagramSize returns the most that one datagram can hold now. It grows as the path's MTU is discovered.
func (s *Sender) MaxDatagramSize() int { return s.conn.MaxSize() }

// SendFrame copies a frame's datagrams and queues them. It never blocks. A frame that cannot
// leave by its deadline is dropped whole, which is no error: see [Sender.NeedsKeyFrame]. So is the oldest,
// when over a second at Max, and 1 MiB, is waiting. A zero deadline is none. After an error nothing of the frame is sent.
//
// It is the short way to send one stream, in order. For audio beside video, or for repair, use a [Track] for each.
// The frame after a request for a key frame, or after one that was too large, is sent even if it will be late.
func (s *Sender) SendFrame(datagrams [][]byte, deadline time.Time) error {
	return s.send(&s.own, Frame{Datagrams: datagrams, Deadline: deadline})
}

func (s *Sender) send(t *track, given Frame) error {
	if err := s.checkDatagrams(given.Datagrams); err != nil || len(given.Datagrams) == 0 {
		return err
	}
	now := time.Now()
	f := newFrame(now, t, given)
	s.mu.Lock()
	defer s.mu.Unlock()
	switch {
	case s.err != nil:
		return fmt.Errorf("media: sending has ended: %w", s.err)
	case t.closed:
		return fmt.Errorf("media: %w", ErrClosed)
	case f.size > s.outlet.limit:
		return fmt.Errorf("media: a frame of %d bytes is more than the queue's %d: raise Max", f.size, s.outlet.limit)
	}
	if t == &s.own {
		f.key, s.keyIsDue = s.keyIsDue, false
	}
	s.outlet.push(now, f)
	s.signal()
	return nil
}

func (s *Sender) checkDatagrams(datagrams [][]byte) error {
	if err := s.conn.Err(); err != nil {
		return fmt.Errorf("media: %w", err)
	}
	if s.config.StreamsOnly {
		return errors.New("media: this sender is for streams only")
	}
	limit := s.MaxDatagramSize()
	for i, d := range datagrams {
		if len(d) > limit {
			return fmt.Errorf("media: datagram %d has %d bytes, and %d fit: %w", i, len(d), limit, &quic.DatagramTooLargeError{MaxDatagramPayloadSize: int64(limit)})
		}
	}
	return nil
}

// NeedsKeyFrame reports whether a frame of [Sender.SendFrame] has been dropped, or lost on the way.
// The next frame is then taken for the key frame. It asks at most twice a second.
func (s *Sender) NeedsKeyFrame() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	asks := s.own.asksForKey(time.Now())
	s.keyIsDue = s.keyIsDue || asks
	return asks
}

// Stats returns a snapshot.
func (s *Sender) Stats() Stats {
	s.mu.Lock()
	defer s.mu.Unlock()
	o := &s.outlet
	return Stats{Sent: o.sent, Dropped: o.dropped, Repairs: o.repaired, Queued: len(o.frames), Delay: o.rule.delay(time.Now(), o.size)}
}

// Close drops the frames that wait, and ends the sender. It leaves the connection open, and never fails.
func (s *Sender) Close() error {
	s.end(ErrClosed)
	return nil
}
