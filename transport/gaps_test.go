package transport_test

// A quic-go receiver closes a connection whose stream has too many gaps: 1000 up to v0.65, and 4096 since.

import (
	"context"
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/ecnquic/ecnquic/cc"
	"github.com/ecnquic/ecnquic/test/testkit"
	"github.com/ecnquic/ecnquic/testbed/link"
	"github.com/ecnquic/ecnquic/transport"
)

// A largePipe is a path whose receiver has fitted its windows to it.
type largePipe struct {
	testkit.Spot
	queue   link.Queue
	policed bool      // to its rate, before a wire of ten times that
	fallsTo link.Rate // in Mbit/s, after 40 round trips; 0 if it stays
}

func (p largePipe) String() string {
	return fmt.Sprintf("%.0f Mbit/s, %v, %#v, policed %v, falling to %.0f", p.Rate, p.RTT, p.queue, p.policed, p.fallsTo)
}

// upload returns what has ended the connection, if anything has. Without options it is stock's.
func (p largePipe) upload(t *testing.T, opts ...transport.Option) (died error) {
	config := p.Path(link.Path{Queue: p.queue, Fault: link.Bleach})
	if p.policed {
		const burstSeconds = 0.2
		config.Forward.Policer = link.Policer{Rate: config.Forward.Rate, Burst: int(config.Forward.Rate / 8 * burstSeconds)}
		config.Forward.Rate *= 10
	}
	testkit.Run(t, config, func(t *testing.T, n *testkit.Network) {
		var err error
		n.ServerConfig, err = transport.FitWindows(nil, cc.Rate(p.Rate*link.Mbps), p.RTT)
		testkit.Check(t, err)
		pair := n.Stock()
		if len(opts) > 0 {
			testkit.Attach(t, pair.Client, opts...)
		}
		x := testkit.Bulk(t, pair.Client, pair.Server)
		time.Sleep(18 * p.RTT)
		t.Logf("%d MB in 18 round trips", x.Received()>>20)
		if p.fallsTo > 0 {
			time.Sleep(22 * p.RTT)
			testkit.Check(t, n.SetRate(link.Forward, p.fallsTo*link.Mbps))
			time.Sleep(6 * p.RTT)
		}
		died = context.Cause(pair.Server.Context())
	})
	return died
}

func drawLargePipe(random *rand.Rand) largePipe {
	packets, rtt := 2000+random.IntN(4000), 100+random.IntN(500)
	rate := link.Rate(packets*testkit.PacketSize*8) / link.Rate(rtt) / 1000
	queues := []link.Queue{link.TailDrop{Limit: 100}, link.TailDrop{Limit: 1000}, link.TailDrop{Limit: packets}, link.CoDel{Limit: 1000}, link.DualPI2{Limit: packets}}
	return largePipe{Spot: testkit.At(rate, rtt), queue: queues[random.IntN(len(queues))]}
}

var fillers = []cc.Algorithm{cc.Reno(), cc.Cubic(), cc.BBR()}

func TestNoSlowStartEndsAConnection(t *testing.T) {
	testkit.SkipIfShort(t)
	pipes := []largePipe{{Spot: testkit.At(100, 300), queue: link.TailDrop{Limit: 100}}}
	random := rand.New(rand.NewPCG(37, 0))
	for i := range testkit.Count(0, 3, 12) {
		p := drawLargePipe(random)
		p.policed = i%3 == 0
		pipes = append(pipes, p)
	}
	for _, p := range pipes {
		for _, a := range fillers {
			if err := p.upload(t, transport.WithAlgorithm(a)); err != nil {
				t.Errorf("%s on %v: %v", a.Name, p, err)
			}
		}
	}
}

func TestNoFallEndsAConnectionThatStockKeeps(t *testing.T) {
	testkit.SkipUnlessLong(t)
	pipes := []largePipe{{Spot: testkit.At(400, 600), queue: link.TailDrop{Limit: 1000}, fallsTo: 220}}
	random := rand.New(rand.NewPCG(38, 0))
	for range testkit.Count(0, 1, 10) {
		p := drawLargePipe(random)
		p.fallsTo = p.Rate * link.Rate(0.3+0.4*random.Float64())
		pipes = append(pipes, p)
	}
	for _, p := range pipes {
		for _, a := range fillers {
			if err := p.upload(t, transport.WithAlgorithm(a)); err != nil && p.upload(t) == nil {
				t.Errorf("%s on %v: %v", a.Name, p, err)
			}
		}
	}
}

func TestNoJumpEndsAConnection(t *testing.T) {
	testkit.SkipUnlessLong(t)
	s := testkit.At(150, 600)
	for _, a := range fillers {
		opts := []transport.Option{transport.WithAlgorithm(a), transport.WithResume(transport.NewPathMemory())}
		for _, policer := range []link.Policer{{}, {Rate: 50 * link.Mbps, Burst: 100_000}} {
			testkit.Run(t, s.Path(link.Path{Queue: link.TailDrop{Limit: 2 * s.Pipe()}, Policer: policer}), func(t *testing.T, n *testkit.Network) {
				if got := download(t, n, 70e6, opts...); policer.Rate > 0 && got.state == "" {
					t.Errorf("%s has not jumped", a.Name)
				}
			})
		}
	}
}
