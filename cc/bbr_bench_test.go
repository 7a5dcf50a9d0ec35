package cc

import (
	"math"
	"testing"
	"time"

	"github.com/ecnquic/ecnquic/ecn"
)

// A Bottleneck is package sim's link with one connection. That package imports this
// one, so only the external tests can import it: they set NewBottleneck.
type Bottleneck interface {
	// Step lets the next event happen, but none after the limit, and returns the time.
	Step(limit Time) Time
	Set(rate Rate, rtt time.Duration)
	// Offer leaves the application with so much to send.
	Offer(Bytes)
}

// A BottleneckConfig describes a [Bottleneck] whose receiver acknowledges every packet.
type BottleneckConfig struct {
	RTT       time.Duration
	Buffer    int // packets; 0 is ample
	Aggregate time.Duration
	Fate      func(PacketNumber) (drop, mark bool, delay time.Duration)
}

var NewBottleneck func(*testing.T, *Sender, BottleneckConfig) Bottleneck

const tick = 250 * time.Microsecond

// A bench runs BBR over one bottleneck. A test may change its rate, RTT, fate and application at any time, and the rest before it starts.
type bench struct {
	*bbr
	t      *testing.T
	sender *Sender
	path   Bottleneck
	now    Time

	rate      Rate
	rtt       time.Duration
	buffer    int // packets
	aggregate time.Duration
	offered   Rate // by the application; 0 is all it can, and below 0 nothing
	fate      func(PacketNumber) outcome

	next    PacketNumber
	dataAt  Time
	dropped int // by fate
}

type outcome struct {
	drop, mark bool
	delay      time.Duration
}

const benchPacket Bytes = 1200

func newBench(t *testing.T, rate Rate, rtt time.Duration) *bench {
	return newBenchOf(t, rate, rtt, func(b *bbr) RateController { return b })
}

// newDraftBench is for the draft's cases in which one of our mechanisms would act first.
func newDraftBench(t *testing.T, rate Rate, rtt time.Duration) *bench {
	return newBenchOf(t, rate, rtt, func(b *bbr) RateController { return draftOnly{b} })
}

// draftOnly runs the draft's steps on each ACK, without the mechanisms around them.
type draftOnly struct{ *bbr }

func (b draftOnly) Update(s *Sample) Plan {
	if s.Event != Acknowledged {
		return b.bbr.Update(s)
	}
	b.rs, b.cutForLoss = *s, false
	b.markAppLimited()
	b.handleLosses()
	if s.Acked > 0 {
		b.startClocks()
		b.updateModelAndState()
	}
	b.setPacingRateWithGain(b.state.pacingGain())
	b.setCwnd()
	return b.plan()
}

func newBenchOf(t *testing.T, rate Rate, rtt time.Duration, controller func(*bbr) RateController) *bench {
	b := &bench{bbr: new(bbr), t: t, rate: rate, rtt: rtt, next: 1}
	var err error
	if b.sender, err = NewSender(Config{Algorithm: Algorithm{Codepoint: ecn.ECT0, New: func() Controller { return RateBased(controller(b.bbr)) }}}); err != nil {
		t.Fatal(err)
	}
	return b
}

func sendingTime(rate Rate) time.Duration {
	return time.Duration(float64(benchPacket) * 8e9 / float64(rate))
}

func (b *bench) decide(number PacketNumber) (drop, mark bool, delay time.Duration) {
	b.next = number + 1
	if b.offered > 0 {
		b.dataAt = b.now.Add(sendingTime(b.offered))
	}
	if b.fate == nil {
		return false, false, 0
	}
	fate := b.fate(number)
	if fate.drop {
		b.dropped++
	}
	return fate.drop, fate.mark, fate.delay
}

// step takes one event, or lets a tick pass.
func (b *bench) step() {
	if b.path == nil {
		b.path = NewBottleneck(b.t, b.sender, BottleneckConfig{RTT: b.rtt, Buffer: b.buffer, Aggregate: b.aggregate, Fate: b.decide})
	}
	b.path.Set(b.rate, b.rtt)
	switch {
	case b.offered == 0:
		b.path.Offer(1 << 40)
	case b.offered > 0 && b.dataAt <= b.now:
		b.path.Offer(benchPacket)
	default:
		b.path.Offer(0)
	}
	b.now = b.path.Step(b.now.Add(tick))
}

// until fails the test unless the condition comes true within a minute. It returns the time taken.
func (b *bench) until(what string, condition func() bool) time.Duration {
	b.t.Helper()
	start := b.now
	for ; !condition(); b.step() {
		if b.now.Sub(start) > time.Minute || b.sender.flight() >= maxFlight {
			b.t.Fatalf("never %s: %+v", what, b.sender.Stats(b.now))
		}
	}
	return b.now.Sub(start)
}

func (b *bench) reach(s bbrState) time.Duration {
	b.t.Helper()
	return b.until("in "+string(s.name()), func() bool { return b.state == s })
}

// leave runs to the end of the present state, and checks which comes next.
func (b *bench) leave(next bbrState) time.Duration {
	b.t.Helper()
	from := b.state
	took := b.until("out of "+string(from.name()), func() bool { return b.state != from })
	b.want(b.state == next, "went from %s to %s, not %s", from.name(), b.state.name(), next.name())
	return took
}

// run returns the rate delivered meanwhile.
func (b *bench) run(d time.Duration) Rate {
	before := b.sender.totals.Delivered
	for end := b.now.Add(d); b.now < end; {
		b.step()
	}
	return (b.sender.totals.Delivered - before).per(d)
}

func (b *bench) want(ok bool, format string, args ...any) {
	b.t.Helper()
	if !ok {
		b.t.Fatalf(format, args...)
	}
}

func (b *bench) wantRate(what string, got, want, tolerance Rate) {
	b.t.Helper()
	b.want(math.Abs(float64(got/want-1)) <= float64(tolerance), "%s is %.0f bit/s, want %.0f within %v", what, got, want, tolerance)
}

func (b *bench) pipe() Packets { return b.volume(b.rate, b.rtt) }

// dropBeyond drops what a buffer of so many packets would, or a policer with so many tokens.
func (b *bench) dropBeyond(rate Rate, burst Packets) func(PacketNumber) outcome {
	var emptyAt Time
	return func(PacketNumber) outcome {
		if emptyAt = max(emptyAt, b.now.Add(-time.Duration(burst)*sendingTime(rate))); emptyAt > b.now {
			return outcome{drop: true}
		}
		emptyAt = emptyAt.Add(sendingTime(rate))
		return outcome{}
	}
}

func dropEvery(n PacketNumber) func(PacketNumber) outcome {
	return func(number PacketNumber) outcome { return outcome{drop: number%n == 0} }
}

func markAll(PacketNumber) outcome { return outcome{mark: true} }
