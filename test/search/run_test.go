package search

import (
	"cmp"
	"errors"
	"fmt"
	"testing"
	"time"

	"github.com/quic-go/quic-go"

	"github.com/ecnquic/ecnquic/cc"
	"github.com/ecnquic/ecnquic/internal/testkit"
	"github.com/ecnquic/ecnquic/testbed/link"
)

// An outcome is what a run showed once its path was steady.
type outcome struct {
	died      error
	goodput   link.Rate // while the flow had something to send
	neighbour link.Rate
	dropped   float64       // the share of all packets that the queue or the policer dropped
	queue     time.Duration // the median
	startup   float64       // the share of the time that BBR spent in Startup
	freeze    time.Duration // a call's longest, from the end of the change on
	used      float64       // the share of the link
}

func (o outcome) String() string {
	return fmt.Sprintf("%.5g Mbit/s, neighbour %.5g, %.3f%% dropped, a median queue of %v, %.3f of the link, Startup %.2f, a freeze of %v, ended by: %v",
		o.goodput/link.Mbps, o.neighbour/link.Mbps, 100*o.dropped, o.queue.Round(10*time.Microsecond), o.used, o.startup, o.freeze.Round(ms), o.died)
}

func (c Case) link(t *testing.T) link.Config {
	rate := c.Rate.rate()
	path := link.Path{
		Queue: c.discipline(), Jitter: c.Jitter.duration(), Mark: c.EarlyMark,
		Loss: cmp.Or(c.EarlyLoss, c.Loss), LossBurst: c.LossBurst,
	}
	var err error
	switch c.Medium {
	case wire:
		path.Rate = rate
	case policed:
		const burstTime, smallestBurst = 200 * ms, 15_000
		path.Rate = 10 * rate
		path.Policer = link.Policer{Rate: rate, Burst: max(int(float64(rate)/8*burstTime.Seconds()), smallestBurst)}
	case cellular:
		path.Trace, err = link.Cellular(c.Seed, rate)
	case satellite:
		path.Trace, err = link.Satellite(c.Seed, rate)
	}
	testkit.Check(t, err)
	if c.Bleach {
		path.Fault = link.Bleach
	}
	config := testkit.Symmetric(c.RTT.duration(), path)
	config.Seed = c.Seed
	return config
}

func (c Case) discipline() link.Queue {
	switch c.Queue {
	case red:
		// As the lab sets it: marking starts at a third of a round trip, and the average spans half a second.
		threshold := max(packetsIn(c.RTT.duration()/3, c.Rate.rate()), 5)
		weight := min(1/packetsIn(500*ms, c.Rate.rate()), 0.02)
		return link.RED{Min: threshold, Limit: max(c.Buffer, int(6*threshold)), Weight: weight, Gentle: true}
	case coDel:
		return link.CoDel{Limit: c.Buffer}
	case fqCoDel:
		return link.FQCoDel{Limit: c.Buffer}
	case dualPI2:
		return link.DualPI2{Limit: c.Buffer}
	case tailDrop:
	}
	return link.TailDrop{Limit: c.Buffer}
}

// windowNearBDP is a receive window, in bytes.
func (c Case) windowNearBDP() uint64 {
	const smallestWindow = 16_000
	return max(uint64(1.5*packetsIn(c.finalRTT(), c.finalRate())*testkit.PacketSize), smallestWindow)
}

func (c Case) quicConfig() *quic.Config {
	config := testkit.Config()
	config.HandshakeIdleTimeout = time.Minute
	var window uint64 // 0 is quic-go's default
	switch c.Windows {
	case ample:
		return config
	case nearBDP:
		window = c.windowNearBDP()
	case defaults:
	}
	config.InitialStreamReceiveWindow, config.MaxStreamReceiveWindow = window, window
	config.InitialConnectionReceiveWindow, config.MaxConnectionReceiveWindow = window, window
	return config
}

// change makes the case's sudden change.
func (c Case) change(t *testing.T, n *testkit.Network) {
	err := errors.Join(
		n.SetLoss(link.Forward, c.finalLoss()), n.SetMark(link.Forward, c.LaterMark),
		n.SetDelay(link.Forward, c.finalRTT()/2), n.SetDelay(link.Reverse, c.finalRTT()/2),
	)
	if c.LaterRate > 0 {
		err = errors.Join(err, n.SetRate(link.Forward, c.LaterRate.rate()))
	}
	testkit.Check(t, err)
	if c.Outage > 0 {
		n.SetFault(link.Forward, link.Outage)
		time.Sleep(c.Outage.duration())
		n.SetFault(link.Forward, c.link(t).Forward.Fault)
	}
}

// play runs a case up to its change, and then lets watch go on. Watch gets a nil neighbour if there is none.
func (c Case) play(t *testing.T, watch func(n *testkit.Network, own, neighbour *flow)) {
	testkit.Run(t, c.link(t), func(t *testing.T, n *testkit.Network) {
		var neighbour *flow
		if c.Neighbour != "" {
			neighbour = connect(n, c.Neighbour, Case{}.quicConfig(), c.NeighbourRTT.duration())
			go neighbour.send(endless)
			time.Sleep(c.schedule().before / 5)
		}
		own := connect(n, c.Controller, c.quicConfig(), 0)
		testkit.Stagger()
		own.start(t, c)
		testkit.Stagger()
		time.Sleep(c.schedule().before)
		c.change(t, n)
		watch(n, own, neighbour)
	})
}

func (c Case) run(t *testing.T) (o outcome) {
	c.play(t, func(n *testkit.Network, own, neighbour *flow) {
		changed := time.Now()
		time.Sleep(c.schedule().settle)
		o = measure(n, own, neighbour, c.schedule().measure)
		if c.Traffic == call {
			o.freeze = own.longestFreeze(changed)
		}
	})
	return o
}

func measure(n *testkit.Network, own, neighbour *flow, length time.Duration) (o outcome) {
	const samples = 400
	n.ResetStats()
	ownBefore, neighbourBefore := own.progress(), neighbour.progress()
	for range samples {
		time.Sleep(length / samples)
		if own.stats().Model.State == cc.State("startup") {
			o.startup += 1.0 / samples
		}
	}
	stats := n.Stats(link.Forward)
	o.died = own.failure()
	o.goodput, o.neighbour = own.progress().rateSince(ownBefore), neighbour.progress().rateSince(neighbourBefore)
	o.dropped = float64(stats.Drops) / float64(max(stats.Drops+stats.Packets, 1))
	o.queue, o.used = stats.Delay.P50, stats.Utilisation
	return o
}
