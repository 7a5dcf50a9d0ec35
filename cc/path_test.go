package cc

import (
	"math"
	"math/rand/v2"
	"testing"
	"time"
)

// A knownPath is a bottleneck with an endless buffer under a paced flow with a fixed window,
// so the true queue is whatever of the window does not fit in the pipe.
type knownPath struct {
	meter    pathMeter
	random   *rand.Rand
	rate     Rate
	route    time.Duration // the RTT without the bottleneck
	jitter   time.Duration // on the way back; it keeps the ACKs in order
	inFlight []pathSample  // each packet's ACK, as it will arrive

	now, sentAt, linkFreeAt, lastAckAt Time
	delivered                          Bytes
}

const knownSize Bytes = 1250

// forKnownPaths draws paths of 5 to 100 Mbit/s and 20 to 200 ms, and lets a flow use half of each for a while.
func forKnownPaths(check func(p *knownPath)) {
	for seed := range uint64(30) {
		random := rand.New(rand.NewPCG(seed, 0))
		p := &knownPath{
			random: random,
			rate:   Rate(5e6 * math.Pow(20, random.Float64())),
			route:  time.Duration(20e6 * math.Pow(10, random.Float64())),
		}
		p.run(p.pipe()/2, 10)
		check(p)
	}
}

func (p *knownPath) baseRTT() time.Duration { return p.route + p.rate.timeFor(knownSize) }

func (p *knownPath) pipe() Packets { return p.rate.volume(p.baseRTT(), knownSize) }

func (p *knownPath) run(window Packets, roundTrips int) {
	for range roundTrips * int(window) {
		for len(p.inFlight) < int(window) {
			p.send(window)
		}
		ack := p.inFlight[0]
		p.inFlight = p.inFlight[1:]
		p.now = ack.at
		p.meter.onAck(&ack)
	}
}

func (p *knownPath) send(window Packets) {
	p.sentAt = max(p.now, p.sentAt.Add(p.baseRTT()/time.Duration(window)))
	p.linkFreeAt = max(p.linkFreeAt, p.sentAt).Add(p.rate.timeFor(knownSize))
	delay := p.route + time.Duration(p.random.Float64()*float64(p.jitter))
	p.lastAckAt = max(p.lastAckAt, p.linkFreeAt.Add(delay))
	p.delivered += knownSize
	p.inFlight = append(p.inFlight, pathSample{
		reading:      reading{at: p.lastAckAt, delivered: p.delivered},
		rtt:          RTT{Latest: p.lastAckAt.Sub(p.sentAt)},
		flight:       Packets(len(p.inFlight)),
		size:         knownSize,
		datagramSize: knownSize,
		timedSize:    knownSize,
	})
}

// want allows a tenth of the base RTT, or of the pipe: a window is whole packets, and the smallest pipe holds ten.
func (p *knownPath) want(t *testing.T, queue time.Duration, pipe Packets) {
	t.Helper()
	got := p.meter.Path
	slack := p.baseRTT() / 10
	if (got.BaseRTT-p.baseRTT()).Abs() > slack || (got.Queue-queue).Abs() > slack || max(got.Pipe-pipe, pipe-got.Pipe) > p.pipe()/10 {
		t.Errorf("at %.3g bit/s: got %+v, want a base of %v, a queue of %v and a pipe of %.1f", p.rate, got, p.baseRTT(), queue, pipe)
	}
}

func TestThePathIsWhatTheLinkHas(t *testing.T) {
	forKnownPaths(func(p *knownPath) {
		p.run(2*p.pipe(), 5)
		p.want(t, p.baseRTT(), p.pipe())
	})
}

func TestAQueueThatStandsForLongIsNoLongerRoute(t *testing.T) {
	forKnownPaths(func(p *knownPath) {
		p.run(2*p.pipe(), 100)
		p.want(t, p.baseRTT(), p.pipe())
	})
}

func TestALongerRouteIsNoQueue(t *testing.T) {
	forKnownPaths(func(p *knownPath) {
		window := p.pipe() / 2
		p.route *= 3
		p.run(window, 8)
		p.want(t, 0, window)
	})
}

func TestAFallOfTheLinkIsAQueue(t *testing.T) {
	forKnownPaths(func(p *knownPath) {
		window := p.pipe()
		p.run(window, 10)
		p.rate /= 2
		p.run(window, 20)
		p.want(t, p.rate.timeFor(Bytes(window)*knownSize)-p.baseRTT(), p.pipe())
	})
}

// Jitter that keeps packets in order makes most of them wait for a late one, just as a queue does.
// So some rounds show a part of it as a queue, and the claim is of the mean.
func TestLittleOfTheJitterReadsAsAQueue(t *testing.T) {
	var sum, rounds float64
	forKnownPaths(func(p *knownPath) {
		p.jitter = p.route / 4
		p.run(p.pipe()/4, 10)
		for range 20 {
			p.run(p.pipe()/4, 1)
			sum += float64(p.meter.Queue) / float64(p.jitter)
			rounds++
		}
	})
	if mean := sum / rounds; mean > 0.08 {
		t.Errorf("the mean queue is %.2f of the jitter", mean)
	}
}
