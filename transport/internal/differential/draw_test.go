package differential

import (
	"testing"
	"time"

	"github.com/ecnquic/ecnquic/cc"
	"github.com/ecnquic/ecnquic/test/paths"
	"github.com/ecnquic/ecnquic/test/testkit"
	"github.com/ecnquic/ecnquic/testbed/link"
)

const ms = time.Millisecond

type handshake string

const (
	oneRTT          handshake = "1-RTT"
	zeroRTTAccepted handshake = "0-RTT accepted"
	zeroRTTRejected handshake = "0-RTT rejected"
)

type action string

const (
	exchange  action = "exchange"
	reset     action = "reset"
	datagrams action = "datagrams"
	idle      action = "idle"
	outage    action = "outage"
	migrate   action = "migrate"
	rebind    action = "rebind"

	setAlgorithm action = "set algorithm"
	setMaxRate   action = "set maximum rate"
)

// A step is one part of a workload. Each runs beside an exchange of its own sizes.
type step struct {
	action    action
	up, down  int64
	length    time.Duration
	direction link.Direction
	algorithm cc.Algorithm
	maxRate   cc.Rate
}

// A scenario is all that one seed decides.
type scenario struct {
	paths          [2]link.Path
	handshakeDrops [2]uint16 // a bit for each of the first datagrams
	handshake      handshake
	retry          bool
	discoverMTU    bool
	idleTimeout    time.Duration
	steps          []step
	crowd          int // stock uploads that fill the way to the server

	algorithm   cc.Algorithm
	window      cc.Packets
	attachAfter [2]time.Duration // the client, and the server
}

func upTo(r paths.Dice, limit time.Duration) time.Duration {
	return time.Duration(r.Int64N(int64(limit)))
}

// drawHarshPath draws one direction as the scoreboard does, from a wider range, and adds what only a real connection can feel.
func drawHarshPath(t *testing.T, r paths.Dice, rtt time.Duration) link.Path {
	drawn := r.Path(paths.Range{Slowest: 0.048, Fastest: 100, Shortest: rtt, Longest: rtt}, paths.AnyQueue()...)
	if r.OneIn(2) {
		r.Loss(&drawn, 0.15)
	}
	drawn.Mark = paths.Pick[link.Probability](r, 0, 0, 0.02, 0.3)
	drawn.Jitter = paths.Pick(r, 0, 0, rtt/4)
	config, err := drawn.Link(0)
	testkit.Check(t, err)
	path := config.Forward
	path.Reorder, path.ReorderDelay = paths.Pick[link.Probability](r, 0, 0, 0.02, 0.2), 1+upTo(r, 2*rtt)
	path.Duplicate = paths.Pick[link.Probability](r, 0, 0, 0.1)
	return path
}

func draw(t *testing.T, seed uint64) *scenario {
	r := paths.NewDice(seed, "harsh", 0)
	rtt := paths.Between(r, 2*ms, 250*ms)
	s := &scenario{
		handshake: paths.Pick(r, oneRTT, oneRTT, zeroRTTAccepted, zeroRTTAccepted, zeroRTTRejected), retry: r.IntN(4) == 0,
		discoverMTU: r.IntN(2) == 0, idleTimeout: paths.Pick(r, 30*time.Second, 5*time.Minute),
		algorithm: paths.Pick(r, cc.Algorithms()...), window: paths.Pick[cc.Packets](r, 0, 0, 10, 2),
	}
	for i := range s.paths {
		s.paths[i] = drawHarshPath(t, r, rtt)
		s.handshakeDrops[i] = paths.Pick(r, 0, 0, 1, 0b111110, uint16(r.Uint32()&r.Uint32()))
		s.attachAfter[i] = paths.Pick(r, 0, 0, upTo(r, 3*rtt), upTo(r, 30*rtt))
	}
	// Only on a slow link: a crowd on a fast one would take most of the test's time.
	if rate := s.paths[link.Forward].Rate; rate <= link.Mbps {
		s.crowd = paths.Pick(r, 0, 0, 4, 16)
	}
	size := func() int64 { return 1 + r.Int64N(paths.Pick[int64](r, 100, 4000, 20_000, 100_000)) }
	s.steps = []step{{action: exchange, up: size(), down: size()}} // this one may be early data
	for range r.IntN(5) {
		s.steps = append(s.steps, step{
			action: paths.Pick(r, exchange, reset, datagrams, idle, outage, migrate, rebind, setAlgorithm, setMaxRate), up: size(), down: size(),
			length: upTo(r, paths.Pick(r, 3*rtt, 5*time.Second)), direction: link.Direction(r.IntN(2)),
			algorithm: paths.Pick(r, cc.Algorithms()...), maxRate: paths.Pick[cc.Rate](r, 0, 20e3, 1e6),
		})
	}
	return s
}
