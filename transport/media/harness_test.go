package media_test

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/ecnquic/ecnquic/cc"
	"github.com/ecnquic/ecnquic/internal/video"
	"github.com/ecnquic/ecnquic/test/testkit"
	"github.com/ecnquic/ecnquic/testbed/link"
	"github.com/ecnquic/ecnquic/transport"
	"github.com/ecnquic/ecnquic/transport/media"
)

const ms = time.Millisecond

var usual = media.Config{Min: 150e3, Max: 100e6}

// A path is a bottleneck, and the controller of the call that crosses it.
type path struct {
	rate       link.Rate // in Mbit/s
	rtt        time.Duration
	queue      link.Queue
	controller cc.Algorithm
}

func (p path) String() string {
	return fmt.Sprintf("%s in %T at %.3g Mbit and %v", p.controller.Name, p.queue, p.rate, p.rtt)
}

// drawn returns 10 Mbit/s and 40 ms, and then paths from 1 to 50 Mbit/s and 10 to 150 ms.
func drawn(seed uint64, count int, queue link.Queue, controller cc.Algorithm) []path {
	random := rand.New(rand.NewPCG(seed, 0))
	paths := []path{{10, 40 * ms, queue, controller}}
	for range count {
		rate, rtt := math.Pow(50, random.Float64()), 10*math.Pow(15, random.Float64())
		paths = append(paths, path{link.Rate(rate), time.Duration(rtt) * ms, queue, controller})
	}
	return paths
}

func (p path) config() link.Config {
	return testkit.Symmetric(p.rtt, link.Path{Rate: p.rate * link.Mbps, Queue: p.queue})
}

type call struct {
	video.Call
	*media.Sender
	pair  *testkit.Pair
	path  path
	start time.Time
	seed  uint64 // of the encoder
	pause func() // stops the encoder, until encode starts another
}

func (p path) call(t *testing.T, n *testkit.Network, config media.Config) *call {
	return p.callOn(t, n.Connect(transport.WithAlgorithm(p.controller)), config)
}

// callOn seeds the encoder with the virtual time, which the link's seed decides.
func (p path) callOn(t *testing.T, pair *testkit.Pair, config media.Config) *call {
	return p.seededCall(t, pair, config, uint64(time.Now().UnixNano()))
}

func (p path) seededCall(t *testing.T, pair *testkit.Pair, config media.Config, encoderSeed uint64) *call {
	c := &call{pair: pair, path: p, start: time.Now(), seed: encoderSeed}
	var err error
	c.Sender, err = media.NewSender(c.pair.Client, config)
	testkit.Check(t, err)
	c.encode(t)
	go c.Receive(t.Context(), c.pair.Server.ReceiveDatagram)
	return c
}

func (c *call) encode(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	c.pause = cancel
	encoder := video.NewEncoder(c.seed)
	go func() {
		if err := c.Send(ctx, c.Sender, encoder); err != nil && ctx.Err() == nil {
			t.Error(err)
		}
	}()
	testkit.Stagger()
}

// A view is how a span of a call went.
type view struct {
	rate  link.Rate     // in Mbit/s
	delay time.Duration // the 95th percentile, beyond the path's own
	whole float64       // the share of the frames
}

func (v view) String() string {
	return fmt.Sprintf("%.2f Mbit/s, %v, %.3f whole", v.rate, v.delay.Round(ms), v.whole)
}

// between takes seconds since the start of the call, and first lets them pass.
func (c *call) between(from, to float64) view {
	at := func(seconds float64) time.Time { return c.start.Add(time.Duration(seconds * float64(time.Second))) }
	time.Sleep(time.Until(at(to + 1)))
	frames := c.Between(at(from), at(to))
	return view{link.Rate(frames.Rate()) / link.Mbps, frames.Delay(0.95) - c.path.rtt/2, float64(len(frames.Whole())) / float64(len(frames))}
}
