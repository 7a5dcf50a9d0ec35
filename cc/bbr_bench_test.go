package cc

import (
	"cmp"
	"math"
	"slices"
	"testing"
	"time"

	"github.com/ecnquic/ecnquic/ecn"
)

const tick = 250 * time.Microsecond

// A bench runs BBR over one bottleneck, with a receiver that acknowledges every packet.
// A test may change its path and its application at any time.
type bench struct {
	*bbr
	t      *testing.T
	sender *Sender
	now    Time

	rate      Rate
	rtt       time.Duration
	buffer    time.Duration // 0 is unlimited
	aggregate time.Duration
	offered   Rate // by the application; 0 is all it can, and below 0 nothing
	fate      func(PacketNumber) outcome

	next      PacketNumber
	busyUntil Time
	dataAt    Time
	lastSent  Time
	flying    []journey // by the time of their ACK
	unacked   []PacketNumber
	declared  []PacketNumber
	counts    ecn.Counts
	estimate  RTT
	delivered Bytes
	dropped   int
}

type outcome struct {
	drop, mark bool
	delay      time.Duration
}

type journey struct {
	Packet
	sentAt, ackAt Time
}

const benchPacket Bytes = 1200

func newBench(t *testing.T, rate Rate, rtt time.Duration) *bench {
	return newBenchOf(t, rate, rtt, func(b *bbr) RateController { return b })
}

// newDraftBench is for the draft's cases in which one of our departures would act first.
func newDraftBench(t *testing.T, rate Rate, rtt time.Duration) *bench {
	return newBenchOf(t, rate, rtt, func(b *bbr) RateController { return draftOnly{b} })
}

// draftOnly runs the draft's steps on each ACK, without the departures around them.
type draftOnly struct{ *bbr }

func (b draftOnly) Update(s *Sample) Plan {
	if s.Event != Acknowledged {
		return b.bbr.Update(s)
	}
	b.rs, b.cutForLoss = *s, false
	b.markAppLimited()
	b.handleLosses()
	if s.Acked > 0 {
		b.measureRTTOfData()
		b.updateModelAndState()
	}
	b.setPacingRateWithGain(b.state.pacingGain())
	b.setCwnd()
	return b.plan()
}

func newBenchOf(t *testing.T, rate Rate, rtt time.Duration, controller func(*bbr) RateController) *bench {
	b := &bench{bbr: new(bbr), t: t, rate: rate, rtt: rtt, estimate: RTT{Latest: rtt, Min: rtt, Smoothed: rtt}}
	var err error
	if b.sender, err = NewSender(Config{Algorithm: Algorithm{Codepoint: ecn.ECT0, New: func() Controller { return RateBased(controller(b.bbr)) }}}); err != nil {
		t.Fatal(err)
	}
	b.sender.SetRTT(b.estimate)
	return b
}

func sendingTime(rate Rate) time.Duration {
	return time.Duration(float64(benchPacket) * 8e9 / float64(rate))
}

func (b *bench) send() {
	j := journey{Packet: Packet{Number: b.next, Size: benchPacket, Codepoint: b.sender.Codepoint(b.now)}, sentAt: b.now}
	b.sender.OnSent(b.now, j.Packet)
	b.unacked, b.next, b.lastSent = append(b.unacked, b.next), b.next+1, b.now
	var fate outcome
	if b.fate != nil {
		fate = b.fate(j.Number)
	}
	if fate.drop || b.buffer > 0 && b.busyUntil.Sub(b.now) > b.buffer {
		b.dropped++
		return
	}
	if fate.mark && j.Codepoint.IsECT() {
		j.Codepoint = ecn.CE
	}
	b.busyUntil = max(b.busyUntil, b.now).Add(sendingTime(b.rate))
	if j.ackAt = b.busyUntil.Add(b.rtt + fate.delay); b.aggregate > 0 {
		j.ackAt += Time(b.aggregate) - j.ackAt%Time(b.aggregate)
	}
	i, _ := slices.BinarySearchFunc(b.flying, j.ackAt+1, func(other journey, at Time) int { return cmp.Compare(other.ackAt, at) })
	b.flying = slices.Insert(b.flying, i, j)
}

func (b *bench) acknowledge(j journey) {
	b.counts.Add(j.Codepoint)
	b.delivered += j.Size
	b.estimate.Latest = b.now.Sub(j.sentAt)
	b.estimate.Smoothed += (b.estimate.Latest - b.estimate.Smoothed) / 8
	ack := Ack{Largest: max(j.Number, b.sender.largestAcked), Counts: b.counts, RTT: b.estimate}
	if i, found := slices.BinarySearch(b.unacked, j.Number); found {
		ack.Acked, b.unacked = []PacketNumber{j.Number}, slices.Delete(b.unacked, i, i+1)
	} else if slices.Contains(b.declared, j.Number) {
		ack.Spurious = []PacketNumber{j.Number}
	}
	for len(b.unacked) > 0 && b.unacked[0] <= j.Number-3 {
		ack.Lost, b.unacked = append(ack.Lost, b.unacked[0]), b.unacked[1:]
	}
	b.declared = append(b.declared, ack.Lost...)
	b.sender.OnAck(b.now, &ack)
}

// step takes one ACK or, if none is due, sends what it can and lets a tick pass.
func (b *bench) step() {
	if len(b.flying) > 0 && b.flying[0].ackAt <= b.now {
		j := b.flying[0]
		b.flying = b.flying[1:]
		b.acknowledge(j)
		return
	}
	for limit, _ := b.sender.Limit(b.now); limit == NoLimit && b.offered >= 0 && b.dataAt <= b.now; limit, _ = b.sender.Limit(b.now) {
		if b.send(); b.offered > 0 {
			b.dataAt = b.now.Add(sendingTime(b.offered))
		}
	}
	if len(b.unacked) > 0 && b.now.Sub(b.lastSent) > 3*b.estimate.Smoothed {
		b.send() // a probe
	}
	b.now = b.now.Add(tick)
}

// until fails the test unless the condition comes true within a minute. It returns the time taken.
func (b *bench) until(what string, condition func() bool) time.Duration {
	b.t.Helper()
	start := b.now
	for ; !condition(); b.step() {
		if b.now.Sub(start) > time.Minute || len(b.unacked) > 50_000 {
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
	before := b.delivered
	for end := b.now.Add(d); b.now < end; {
		b.step()
	}
	return (b.delivered - before).per(d)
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

func dropEvery(n PacketNumber) func(PacketNumber) outcome {
	return func(number PacketNumber) outcome { return outcome{drop: number%n == 0} }
}

func markAll(PacketNumber) outcome { return outcome{mark: true} }
