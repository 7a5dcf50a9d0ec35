package media

import (
	"context"
	"errors"
	"fmt"
	"math"
	"sync"
	"time"

	"github.com/quic-go/quic-go"

	"github.com/ecnquic/ecnquic/cc"
	"github.com/ecnquic/ecnquic/transport"
	"github.com/ecnquic/ecnquic/transport/internal/gauge"
)

// The errors of [NewSender] and [Sender.SendFrame], besides [transport.ErrClosed] and [quic.DatagramTooLargeError].
var (
	ErrNoFlow      = errors.New("the connection has no flow that reports: call transport.Attach first")
	ErrNoDatagrams = errors.New("the peer takes no datagrams: set EnableDatagrams in its quic.Config")
)

// Config sets up a [Sender].
type Config struct {
	// Min and Max bound the target, in bits of payload a second. It starts at Min.
	Min, Max cc.Rate

	// Send, if set, takes the place of the connection's SendDatagram. It must put
	// each datagram on that connection, with 8 bytes more at most, as a WebTransport session's does.
	Send func([]byte) error

	// StreamsOnly is for an application that uses only [Sender.Target]. Its peer needs no datagrams.
	StreamsOnly bool
}

func (c *Config) validate() error {
	switch {
	case !(c.Min >= 1):
		return fmt.Errorf("media: Config.Min is %v: it must be at least 1 bit/s", c.Min)
	case !(c.Max >= c.Min) || math.IsInf(float64(c.Max), 1):
		return fmt.Errorf("media: Config.Max is %v: it must be finite, and no less than Min, %v", c.Max, c.Min)
	}
	return nil
}

// Stats is a snapshot of a [Sender].
type Stats struct {
	Sent, Dropped uint64 // frames; one that is sent can still be lost on the way
	Queued        int    // frames that wait

	// Delay is how long a datagram given now would wait: here, and in the path's queue.
	Delay time.Duration
}

// A Sender governs the media of one connection. It is safe for concurrent use, and ends with the connection.
type Sender struct {
	conn   *quic.Conn
	config Config
	wake   chan struct{}

	mu       sync.Mutex
	outlet   outlet
	blocked  bool   // so the flow's next report may free it
	reported uint64 // of the dropped frames
	err      error  // that ended it
}

// NewSender returns a sender over conn's flow. Several streams of media should share one.
func NewSender(conn *quic.Conn, config Config) (*Sender, error) {
	flow := transport.FlowOf(conn)
	switch err := config.validate(); {
	case err != nil:
		return nil, err
	case conn == nil:
		return nil, errors.New("media: the connection is nil")
	case conn.Context().Err() != nil:
		return nil, closed(conn)
	case flow == nil || flow.Stats().Window == 0:
		return nil, fmt.Errorf("media: %w", ErrNoFlow)
	case !config.StreamsOnly && !conn.ConnectionState().SupportsDatagrams.Remote:
		return nil, fmt.Errorf("media: %w", ErrNoDatagrams)
	}
	const minQueue, maxQueue cc.Bytes = 1 << 20, 64 << 20
	s, first := &Sender{conn: conn, config: config, wake: make(chan struct{}, 1)}, flow.Stats()
	s.outlet.rule = newRule(time.Now(), config, factsOf(&first))
	s.outlet.limit = max(sizeIn(time.Second, min(config.Max, rateOf(maxQueue, time.Second))), minQueue)
	go s.run((*gauge.Gauge)(flow).Listen(s.onReport))
	return s, nil
}

func closed(conn *quic.Conn) error {
	return fmt.Errorf("media: %w: %w", transport.ErrClosed, context.Cause(conn.Context()))
}

func factsOf(stats *cc.Stats) facts {
	// Frames have gaps between them, so each can go somewhat faster than a window a round trip.
	const burst = 1.25
	sustained := rateOf(stats.Window, stats.RTT.Smoothed)
	allowed := burst * sustained
	if stats.PacingRate > 0 {
		allowed = min(allowed, stats.PacingRate)
	}
	return facts{
		delivered: stats.Delivered, awaiting: stats.InFlight > 0, rtt: stats.RTT, allowed: allowed, sustained: sustained,
		marked: stats.CEMarks, packetSize: stats.DatagramSize,
	}
}

func (s *Sender) onReport(stats *cc.Stats, datagrams int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	o, f := &s.outlet, factsOf(stats)
	if stats.Phase == "" { // quic-go's own controller does not report its flight
		f.awaiting = datagrams > 0 || o.rule.awaiting && f.delivered == o.rule.delivered
	}
	o.rule.update(time.Now(), f)
	o.window, o.room = stats.Window, stats.Window-stats.InFlight
	o.handed = max(o.handed-datagrams, 0)
	if s.blocked {
		s.signal()
	}
}

func (s *Sender) signal() {
	select {
	case s.wake <- struct{}{}:
	default:
	}
}

func (s *Sender) run(stopListening func()) {
	defer stopListening()
	send := s.config.Send
	if send == nil {
		send = s.conn.SendDatagram
	}
	timer := time.NewTimer(time.Hour)
	defer timer.Stop()
	for s.conn.Context().Err() == nil {
		datagram, ok, wait := s.next()
		if ok {
			if err := send(datagram); !s.survives(err) {
				return
			}
			continue
		}
		timer.Stop()
		if wait > 0 {
			timer.Reset(wait)
		}
		select {
		case <-s.wake:
		case <-timer.C:
		case <-s.conn.Context().Done():
		}
	}
	s.survives(closed(s.conn))
}

func (s *Sender) next() (datagram []byte, ok bool, wait time.Duration) {
	s.mu.Lock()
	defer s.mu.Unlock()
	datagram, ok, wait = s.outlet.next(time.Now())
	s.blocked = wait == patience
	return datagram, ok, wait
}

// survives drops the frame of a datagram that no longer fits, as after a migration. Any other error ends the sender.
func (s *Sender) survives(err error) bool {
	if err == nil {
		return true
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	o := &s.outlet
	if _, tooLarge := errors.AsType[*quic.DatagramTooLargeError](err); tooLarge {
		o.handed = max(o.handed-1, 0)
		if len(o.frames) > 0 && o.frames[0].begun {
			o.drop(0)
		} else {
			o.sent, o.dropped = o.sent-1, o.dropped+1
		}
		return true
	}
	for s.err = err; len(o.frames) > 0; {
		o.drop(0)
	}
	return false
}

// Target returns the rate of payload for the encoder's next frame. It changes
// quickly, as it makes up for a large frame at once, so ask before each.
func (s *Sender) Target() cc.Rate {
	s.mu.Lock()
	defer s.mu.Unlock()
	now := time.Now()
	return min(max(s.outlet.rule.target(now, s.outlet.waiting(now)), s.config.Min), s.config.Max)
}

// tooLarge makes quic-go name its limit, and send nothing.
var tooLarge [1 << 14]byte

// MaxDatagramSize returns the most that one datagram can hold now. It grows as the path's MTU is discovered.
func (s *Sender) MaxDatagramSize() int {
	refusal, ok := errors.AsType[*quic.DatagramTooLargeError](s.conn.SendDatagram(tooLarge[:]))
	if !ok {
		return 0
	}
	const sessionPrefix = 8
	if s.config.Send != nil {
		return int(refusal.MaxDatagramPayloadSize) - sessionPrefix
	}
	return int(refusal.MaxDatagramPayloadSize)
}

// SendFrame copies a frame's datagrams and queues them. It never blocks. A frame that cannot
// leave by its deadline is dropped whole, which is no error: see [Sender.NeedsKeyFrame]. So is the oldest,
// when over a second at Max, and 1 MiB, is waiting. A zero deadline is none. After an error nothing of the frame is sent.
func (s *Sender) SendFrame(datagrams [][]byte, deadline time.Time) error {
	if s.conn.Context().Err() != nil {
		return closed(s.conn)
	}
	if s.config.StreamsOnly {
		return errors.New("media: this sender is for streams only")
	}
	size, limit := cc.Bytes(0), s.MaxDatagramSize()
	for i, d := range datagrams {
		size += sizeOf(d)
		if len(d) > limit {
			return fmt.Errorf("media: datagram %d has %d bytes, and %d fit: %w", i, len(d), limit, &quic.DatagramTooLargeError{MaxDatagramPayloadSize: int64(limit)})
		}
	}
	if size > s.outlet.limit {
		return fmt.Errorf("media: a frame of %d bytes is more than the queue's %d: raise Max", size, s.outlet.limit)
	}
	if len(datagrams) == 0 {
		return nil
	}
	f := newFrame(datagrams, deadline)
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.err != nil {
		return fmt.Errorf("media: sending has failed: %w", s.err)
	}
	s.outlet.push(f)
	s.signal()
	return nil
}

// NeedsKeyFrame reports whether a frame has been dropped since it was last called.
func (s *Sender) NeedsKeyFrame() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	dropped := s.outlet.dropped > s.reported
	s.reported = s.outlet.dropped
	return dropped
}

// Stats returns a snapshot.
func (s *Sender) Stats() Stats {
	s.mu.Lock()
	defer s.mu.Unlock()
	o := &s.outlet
	return Stats{Sent: o.sent, Dropped: o.dropped, Queued: len(o.frames), Delay: o.rule.delay(time.Now(), o.size)}
}
