package media

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/ecnquic/ecnquic/cc"
	"github.com/ecnquic/ecnquic/transport/internal/hook"
)

// A Track is one stream of media within a [Sender], such as a call's audio or its video. It is safe for concurrent use.
type Track struct {
	sender *Sender
	state  track
}

// TrackStats counts a [Track]'s frames.
type TrackStats struct {
	Sent, Dropped uint64
	// Lost frames had a datagram declared lost on the way, about a round trip after it left, and not repaired.
	// Only a flow with a controller of package cc knows of those.
	Lost   uint64
	Queued int

	Repairs uint64 // datagrams that were sent again
}

// NewTrack adds a track. The frames of [Sender.SendFrame] count as of priority 0.
func (s *Sender) NewTrack(config TrackConfig) (*Track, error) {
	if err := config.validate(); err != nil {
		return nil, err
	}
	if stats, _ := s.conn.Flow.Read(); config.Repair && stats.Controller == hook.StockName {
		return nil, fmt.Errorf("media: TrackConfig.Repair: %w", ErrCannotRepair)
	}
	t := &Track{sender: s, state: track{
		bounds: bounds{config.Min, config.Max}, priority: config.Priority, keyGap: cmp.Or(config.KeyFrameGap, defaultKeyFrameGap),
		repairs: config.Repair, activeAt: time.Now(),
	}}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.tracks = append(s.tracks, &t.state)
	return t, nil
}

// Target returns the track's part of [Sender.Target], within its own bounds. Ask before each frame.
func (t *Track) Target() cc.Rate {
	s, now := t.sender, time.Now()
	s.mu.Lock()
	defer s.mu.Unlock()
	return t.state.clamp(shareOf(&t.state, s.tracks, now, s.target(now)) * t.state.timeShare())
}

// SetBounds changes [TrackConfig]'s Min and Max.
func (t *Track) SetBounds(least, most cc.Rate) error {
	b := bounds{least, most}
	if err := b.validate(""); err != nil {
		return err
	}
	t.sender.mu.Lock()
	defer t.sender.mu.Unlock()
	t.state.bounds = b
	return nil
}

// Send queues a frame, as [Sender.SendFrame] does. A track's frames keep their order. A key frame that has had its
// turn in time is finished, however late. Frames that depend on a dropped one are dropped too.
func (t *Track) Send(f Frame) error { return t.sender.send(&t.state, f) }

// NeedsKeyFrame reports whether a frame has been dropped, or lost on the way, since the last key frame. It says so
// once in each [TrackConfig.KeyFrameGap], until a key frame is sent, and not while the path is out.
func (t *Track) NeedsKeyFrame() bool {
	s, now := t.sender, time.Now()
	s.mu.Lock()
	defer s.mu.Unlock()
	return !s.outlet.rule.stalled(now) && t.state.hasTies() && t.state.asksForKey(now)
}

// Stats returns a snapshot.
func (t *Track) Stats() TrackStats {
	t.sender.mu.Lock()
	defer t.sender.mu.Unlock()
	return t.state.stats
}

// Close drops the track's frames that wait, and leaves its part of the target to the others. It never fails.
func (t *Track) Close() error {
	s := t.sender
	s.mu.Lock()
	defer s.mu.Unlock()
	t.state.closed = true
	s.outlet.dropAll(func(f *frame) bool { return f.track == &t.state })
	s.tracks = slices.DeleteFunc(s.tracks, func(other *track) bool { return other == &t.state })
	return nil
}
