package differential

import (
	"math/rand/v2"
	"time"

	"github.com/ecnquic/ecnquic/cc"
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

func pick[T any](r *rand.Rand, choices ...T) T { return choices[r.IntN(len(choices))] }

func upTo(r *rand.Rand, limit time.Duration) time.Duration {
	return time.Duration(r.Int64N(int64(limit)))
}

func draw(seed uint64) *scenario {
	r := rand.New(rand.NewPCG(seed, 3168))
	rtt := pick(r, 2*ms, 20*ms, 60*ms, 200*ms)
	s := &scenario{
		handshake: pick(r, oneRTT, oneRTT, zeroRTTAccepted, zeroRTTAccepted, zeroRTTRejected), retry: r.IntN(4) == 0,
		discoverMTU: r.IntN(2) == 0, idleTimeout: pick(r, 30*time.Second, 5*time.Minute),
		algorithm: pick(r, cc.Algorithms()...), window: pick[cc.Packets](r, 0, 0, 10, 2),
	}
	for i := range s.paths {
		s.paths[i] = link.Path{
			Delay: rtt / 2, Rate: pick[link.Rate](r, 0, 0.048, 0.256, 1, 10, 100) * link.Mbps,
			Queue: pick[link.Queue](r, link.TailDrop{Limit: 20}, link.TailDrop{}, link.RED{}, link.CoDel{}, link.FQCoDel{}, link.DualPI2{}),
			Loss:  pick[link.Probability](r, 0, 0, 0.01, 0.03, 0.15), Mark: pick[link.Probability](r, 0, 0, 0.02, 0.3),
			Reorder: pick[link.Probability](r, 0, 0, 0.02, 0.2), ReorderDelay: 1 + upTo(r, 2*rtt),
			Duplicate: pick[link.Probability](r, 0, 0, 0.1), Jitter: pick(r, 0, 0, rtt/4),
		}
		s.handshakeDrops[i] = pick(r, 0, 0, 1, 0b111110, uint16(r.Uint32()&r.Uint32()))
		s.attachAfter[i] = pick(r, 0, 0, upTo(r, 3*rtt), upTo(r, 30*rtt))
	}
	// Only on a slow link: a crowd on a fast one would take most of the test's time.
	if rate := s.paths[link.Forward].Rate; rate > 0 && rate <= link.Mbps {
		s.crowd = pick(r, 0, 0, 4, 16)
	}
	size := func() int64 { return 1 + r.Int64N(pick[int64](r, 100, 4000, 20_000, 100_000)) }
	s.steps = []step{{action: exchange, up: size(), down: size()}} // this one may be early data
	for range r.IntN(5) {
		s.steps = append(s.steps, step{
			action: pick(r, exchange, reset, datagrams, idle, outage, migrate, rebind, setAlgorithm, setMaxRate), up: size(), down: size(),
			length: upTo(r, pick(r, 3*rtt, 5*time.Second)), direction: link.Direction(r.IntN(2)),
			algorithm: pick(r, cc.Algorithms()...), maxRate: pick[cc.Rate](r, 0, 20e3, 1e6),
		})
	}
	return s
}
