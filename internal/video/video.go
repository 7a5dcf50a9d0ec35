// Package video makes up a call's frames and watches them arrive, for the lab and for tests.
package video

import (
	"context"
	"encoding/binary"
	"math"
	"math/rand/v2"
	"slices"
	"sync"
	"time"

	"github.com/ecnquic/ecnquic/cc"
)

const (
	// Period is the time between frames.
	Period = time.Second / 30
	// Lifetime is how long after its capture a frame is worth sending.
	Lifetime = 200 * time.Millisecond

	keyEvery  = 120 // frames
	keyFactor = 5
	scatter   = 0.15 // the standard deviation of a size's logarithm
	follow    = 0.4  // the share of a change in the target that reaches each next frame

	datagramSize = 1150
	headerSize   = 8
)

// An Encoder behaves like a real one: it lags the target, its sizes scatter, and it sends a large key frame now and then.
type Encoder struct {
	random *rand.Rand
	rate   cc.Rate
	toKey  int
}

// NewEncoder returns one whose first frame is a key frame.
func NewEncoder(seed uint64) *Encoder { return &Encoder{random: rand.New(rand.NewPCG(seed, 0))} }

// Size returns that of the next frame.
func (e *Encoder) Size(target cc.Rate) int {
	if e.rate == 0 {
		e.rate = target
	}
	e.rate += follow * (target - e.rate)
	size := float64(e.rate) / 8 * Period.Seconds() * math.Exp(scatter*e.random.NormFloat64()-scatter*scatter/2)
	if e.toKey--; e.toKey < 0 {
		size, e.toKey = size*keyFactor, keyEvery*3/4+e.random.IntN(keyEvery/2)
	}
	return int(size) + headerSize
}

// A Frame is one that was captured.
type Frame struct {
	At     time.Time
	Target cc.Rate
	Size   int
	Delay  time.Duration // until the last of it arrived; 0 unless all did

	missing int
}

// A Call records both ends of a stream of frames. It is safe for concurrent use.
type Call struct {
	mu     sync.Mutex
	frames []Frame
}

// A Sender is a media.Sender.
type Sender interface {
	Target() cc.Rate
	SendFrame(datagrams [][]byte, deadline time.Time) error
}

// Send encodes frames until ctx ends or the sender fails.
func (c *Call) Send(ctx context.Context, sender Sender, e *Encoder) error {
	ticker := time.NewTicker(Period)
	defer ticker.Stop()
	for {
		f := Frame{At: time.Now(), Target: sender.Target()}
		f.Size = e.Size(f.Target)
		if err := sender.SendFrame(c.packetise(f), f.At.Add(Lifetime)); err != nil {
			return err
		}
		select {
		case <-ticker.C:
		case <-ctx.Done():
			return nil
		}
	}
}

func (c *Call) packetise(f Frame) (datagrams [][]byte) {
	c.mu.Lock()
	defer c.mu.Unlock()
	f.missing = (f.Size + datagramSize - 1) / datagramSize
	for i := range f.missing {
		d := make([]byte, (f.Size+i)/f.missing)
		binary.BigEndian.PutUint64(d, uint64(len(c.frames)))
		datagrams = append(datagrams, d)
	}
	c.frames = append(c.frames, f)
	return datagrams
}

// Receive takes datagrams until there is an error.
func (c *Call) Receive(ctx context.Context, receive func(context.Context) ([]byte, error)) {
	for d, err := receive(ctx); err == nil; d, err = receive(ctx) {
		c.mu.Lock()
		f := &c.frames[binary.BigEndian.Uint64(d)]
		if f.missing--; f.missing == 0 {
			f.Delay = max(time.Since(f.At), 1)
		}
		c.mu.Unlock()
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
	return slices.Clone(c.frames[index(from):index(to)])
}

// Whole returns those that arrived.
func (all Frames) Whole() Frames {
	return slices.DeleteFunc(slices.Clone(all), func(f Frame) bool { return f.Delay == 0 })
}

// Rate is that of the frames that arrived whole.
func (all Frames) Rate() (rate cc.Rate) {
	for _, f := range all.Whole() {
		rate += cc.Rate(8 * float64(f.Size) / Period.Seconds() / float64(len(all)))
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
