package media

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/quic-go/quic-go"

	"github.com/ecnquic/ecnquic/cc"
	"github.com/ecnquic/ecnquic/transport"
	"github.com/ecnquic/ecnquic/transport/internal/gauge"
	"github.com/ecnquic/ecnquic/transport/internal/hook"
)

// The errors of [NewSender] and [Sender.SendFrame], besides [transport.ErrClosed] and [quic.DatagramTooLargeError].
var (
	ErrNoFlow      = errors.New("the connection has no flow that reports: call transport.Attach first")
	ErrNoDatagrams = errors.New("the peer takes no datagrams: set EnableDatagrams in its quic.Config")
	ErrClosed      = errors.New("the sender, or the track, is closed")
)

// Stats is a snapshot of a [Sender], over all its tracks.
type Stats struct {
	Sent, Dropped uint64 // frames; one that is sent can still be lost on the way
	Queued        int    // frames that wait

	// Delay is how long a datagram given now would wait: here, and in the path's queue.
	Delay time.Duration
}

// A Sender governs the media of one connection. It is safe for concurrent use, and ends with the connection.
type Sender struct {
	conn   *quic.Conn
	hooked *hook.Conn
	config Config
	wake   chan struct{}

	mu           sync.Mutex
	outlet       outlet
	mixed        track
	tracks       []*track
	sentDatagram bool  // since the flow's last report
	blocked      bool  // so the flow's next report may free it
	err          error // that ended it
}

// NewSender returns a sender over conn's flow. Several streams of media should share one, each on a [Track].
func NewSender(conn *quic.Conn, config Config) (*Sender, error) {
	flow := (*gauge.Gauge)(transport.FlowOf(conn))
	switch err := config.validate(); {
	case err != nil:
		return nil, err
	case conn == nil:
		return nil, errors.New("media: the connection is nil")
	case conn.Context().Err() != nil:
		return nil, closed(conn)
	case flow == nil || flow.Hook() == nil:
		return nil, fmt.Errorf("media: %w", ErrNoFlow)
	case !config.StreamsOnly && !conn.ConnectionState().SupportsDatagrams.Remote:
		return nil, fmt.Errorf("media: %w", ErrNoDatagrams)
	}
	s := &Sender{conn: conn, hooked: flow.Hook(), config: config, wake: make(chan struct{}, 1), mixed: track{mixed: true}}
	first, _ := flow.Read()
	s.outlet.rule = newRule(time.Now(), config, factsOf(&first))
	s.outlet.limit = queueLimit(config.Max)
	s.start(flow)
	return s, nil
}

func queueLimit(most cc.Rate) cc.Bytes {
	const minQueue, maxQueue cc.Bytes = 1 << 20, 64 << 20
	return max(sizeIn(time.Second, min(most, rateOf(maxQueue, time.Second))), minQueue)
}

func closed(conn *quic.Conn) error {
	return fmt.Errorf("media: %w: %w", transport.ErrClosed, context.Cause(conn.Context()))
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
	return rule.clamp(rule.target(now, s.outlet.waiting(now)) * s.mixed.timeShare())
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

// tooLarge makes quic-go name its limit, and send nothing.
var tooLarge [1 << 14]byte

// MaxDatagramSize returns the most that one datagram can hold now. It grows as the path's MTU is discovered.
func (s *Sender) MaxDatagramSize() int {
	refusal, ok := errors.AsType[*quic.DatagramTooLargeError](s.conn.SendDatagram(tooLarge[:]))
	if !ok {
		return 0
	}
	const leftOut = 7 // by quic-go, at most: the packet number, and the frame's header
	size := int(refusal.MaxDatagramPayloadSize)
	size = min(size, cmp.Or(int(s.hooked.DatagramRoom()), size-leftOut))
	if s.config.Send != nil {
		return size - sessionPrefix
	}
	return size
}

// SendFrame copies a frame's datagrams and queues them. It never blocks. A frame that cannot
// leave by its deadline is dropped whole, which is no error: see [Sender.NeedsKeyFrame]. So is the oldest,
// when over a second at Max, and 1 MiB, is waiting. A zero deadline is none. After an error nothing of the frame is sent.
//
// A frame goes ahead of those that were given over twice as long to leave, as audio does of video.
// The frame after a request for a key frame, or after one that was too large, is sent even if it will be late.
func (s *Sender) SendFrame(datagrams [][]byte, deadline time.Time) error {
	return s.send(&s.mixed, Frame{Datagrams: datagrams, Deadline: deadline})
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
	s.outlet.push(now, f)
	s.signal()
	return nil
}

func (s *Sender) checkDatagrams(datagrams [][]byte) error {
	if s.conn.Context().Err() != nil {
		return closed(s.conn)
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

// NeedsKeyFrame reports whether a frame of [Sender.SendFrame] has been dropped since it was last called. It passes over
// one that a key frame has since followed, and a lone datagram that went ahead of the others, as audio does.
func (s *Sender) NeedsKeyFrame() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.mixed.asksForKey(time.Now())
}

// Stats returns a snapshot.
func (s *Sender) Stats() Stats {
	s.mu.Lock()
	defer s.mu.Unlock()
	o := &s.outlet
	return Stats{Sent: o.sent, Dropped: o.dropped, Queued: len(o.frames), Delay: o.rule.delay(time.Now(), o.size)}
}

// Close drops the frames that wait, and ends the sender. It leaves the connection open, and never fails.
func (s *Sender) Close() error {
	s.end(ErrClosed)
	return nil
}
