// Package video makes up a call's frames and watches them arrive, for the lab and for tests.
package video

import (
	"context"
	"encoding/binary"
	"slices"
	"sync"
	"time"

	"github.com/ecnquic/ecnquic/cc"
	"github.com/ecnquic/ecnquic/transport/media"
)

const (
	// Period is the time between frames.
	Period = time.Second / 30
	// Lifetime is how long after its capture a frame is worth sending.
	Lifetime = 200 * time.Millisecond

	datagramSize = 1150
	headerSize   = 8
)

// A Frame is one that was captured.
type Frame struct {
	At     time.Time
	Target cc.Rate
	Size   int
	Layer  cc.Rate // that the encoder aimed at
	Key    bool
	Delay  time.Duration // until the last of it arrived; 0 unless all did

	// Shown is how long after its capture a decoder had it and all since a key frame; 0 if it never had. Only [Call.Between] sets it.
	Shown time.Duration

	missing int
	arrived []bool // for each datagram, since a repair may come twice
	period  time.Duration
}

// A Call records both ends of a stream of frames. It is safe for concurrent use.
type Call struct {
	ID uint8 // tells the streams of one connection apart

	mu     sync.Mutex
	frames []Frame
}

// A Sender is a media.Sender, or an adapted track of one.
type Sender interface {
	Target() cc.Rate
	NeedsKeyFrame() bool
	SendFrame(datagrams [][]byte, deadline time.Time) error
}

// A Track makes a media.Track a [Sender].
type Track struct{ *media.Track }

// SendFrame sends a frame that is not a key frame.
func (t Track) SendFrame(datagrams [][]byte, deadline time.Time) error {
	return t.Send(media.Frame{Datagrams: datagrams, Deadline: deadline})
}

// Send encodes frames until ctx ends or the sender fails.
func (c *Call) Send(ctx context.Context, sender Sender, e *Encoder) error {
	ticker := time.NewTicker(e.Period)
	defer ticker.Stop()
	for {
		f := e.encode(sender.Target(), e.LeastKey > 0 && sender.NeedsKeyFrame())
		if err := send(sender, media.Frame{Datagrams: c.packetise(f), Deadline: f.At.Add(e.Lifetime), Key: f.Key}); err != nil {
			return err
		}
		select {
		case <-ticker.C:
		case <-ctx.Done():
			return nil
		}
	}
}

func send(sender Sender, f media.Frame) error {
	if track, ok := sender.(Track); ok {
		return track.Send(f)
	}
	return sender.SendFrame(f.Datagrams, f.Deadline)
}

// packetise starts each datagram with the call's ID, in one byte, its place in the frame, in three, and the frame's number, in four.
func (c *Call) packetise(f Frame) (datagrams [][]byte) {
	c.mu.Lock()
	defer c.mu.Unlock()
	f.missing = (f.Size + datagramSize - 1) / datagramSize
	f.arrived = make([]bool, f.missing)
	for i := range f.missing {
		d := make([]byte, (f.Size+i)/f.missing)
		binary.BigEndian.PutUint32(d, uint32(i))
		binary.BigEndian.PutUint32(d[4:], uint32(len(c.frames)))
		d[0] = c.ID
		datagrams = append(datagrams, d)
	}
	c.frames = append(c.frames, f)
	return datagrams
}

// Receive takes datagrams until there is an error, for this call and the others on its connection.
func (c *Call) Receive(ctx context.Context, receive func(context.Context) ([]byte, error), others ...*Call) {
	calls := append([]*Call{c}, others...)
	for d, err := receive(ctx); err == nil; d, err = receive(ctx) {
		for _, call := range calls {
			if call.ID == d[0] {
				call.arrive(binary.BigEndian.Uint32(d[4:]), binary.BigEndian.Uint32(d)<<8>>8)
			}
		}
	}
}

func (c *Call) arrive(number, place uint32) {
	c.mu.Lock()
	defer c.mu.Unlock()
	f := &c.frames[number]
	if f.arrived[place] {
		return
	}
	f.arrived[place] = true
	f.missing--
	if f.missing == 0 {
		f.Delay = max(time.Since(f.At), 1)
	}
}

// Frames are in the order of their capture.
type Frames []Frame

// Between returns the frames captured in a span of time.
func (c *Call) Between(from, to time.Time) Frames {
	c.mu.Lock()
	defer c.mu.Unlock()
	index := func(at time.Time) int {
		i, _ := slices.BinarySearchFunc(c.frames, at, func(f Frame, at time.Time) int { return f.At.Compare(at) })
		return i
	}
	first, end := index(from), index(to)
	key := min(first, end-1)
	for key > 0 && !c.frames[key].Key {
		key--
	}
	decode(c.frames[max(key, 0):end])
	return slices.Clone(c.frames[first:end])
}

// Whole returns those that arrived.
func (all Frames) Whole() Frames {
	return slices.DeleteFunc(slices.Clone(all), func(f Frame) bool { return f.Delay == 0 })
}

// Keys returns the key frames.
func (all Frames) Keys() Frames {
	return slices.DeleteFunc(slices.Clone(all), func(f Frame) bool { return !f.Key })
}

// Rate is that of the frames that arrived whole.
func (all Frames) Rate() (rate cc.Rate) {
	for _, f := range all.Whole() {
		rate += cc.Rate(8 * float64(f.Size) / f.period.Seconds() / float64(len(all)))
	}
	return rate
}

// Delay is a quantile of the frames that arrived whole, or 0 if none did.
func (all Frames) Delay(quantile float64) time.Duration {
	whole := all.Whole()
	if len(whole) == 0 {
		return 0
	}
	slices.SortFunc(whole, func(a, b Frame) int { return int((a.Delay - b.Delay) / time.Microsecond) })
	return whole[min(int(quantile*float64(len(whole))), len(whole)-1)].Delay
}
