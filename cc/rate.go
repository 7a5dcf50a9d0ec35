package cc

import (
	"time"

	"github.com/ecnquic/ecnquic/internal/silence"
)

const (
	// Whatever a plan says, these keep the arithmetic finite and the connection alive.
	maxPlanWindow Packets = 1 << 30
	maxPlanGap            = 10 * time.Second
	maxPlanPace   Packets = 1 // per nanosecond
)

// A rateLimiter runs a [RateController]: it tells it the facts, and keeps its plan within safe bounds.
type rateLimiter struct {
	*facts
	controller RateController
	sample     Sample
	plan       Plan
	paced      pace
	window     Packets

	markedUpTo PacketNumber // the last packet sent before the latest marked round
	cutUpTo    PacketNumber // or before the latest reduction of any cause
	recovery   episode
	afterLoss  uint32 // the index of the packet that follows the latest lost one
	askedAt    Time
	handover   handover
	yielded    bool // to the losses of the recovery
}

func newRateLimiter(f *facts, controller RateController, window Packets, past History) *rateLimiter {
	end := past.AfterCut - 1
	r := &rateLimiter{facts: f, controller: controller, window: window, markedUpTo: end, cutUpTo: end, recovery: episode{start: end, end: end}}
	first := r.sampleOf(PathStarted, 0)
	if past.retreated {
		first.Now = f.sampler.deliveredAt
		first.Threshold = f.packets(past.Threshold)
	}
	r.ask(first)
	return r
}

func (r *rateLimiter) sampleOf(event Event, now Time) *Sample {
	r.sample = Sample{
		Event: event, Now: now, RTT: r.rtt, Path: r.path.Path, DatagramSize: r.datagramSize, Window: r.window,
		InFlight: r.flight(), Idle: r.sampler.free, Delivered: r.sampler.delivered, ECN: r.sample.ECN, Losses: emptied(r.sample.Losses),
		Recovering: r.largestAcked <= r.recovery.end && r.recovery.losses > 0,
	}
	return &r.sample
}

func (r *rateLimiter) ask(s *Sample) {
	r.askedAt = s.Now
	r.plan = r.controller.Update(s)
	rate := bound(Packets(r.plan.Rate/8e9)/Packets(r.datagramSize), 0, maxPlanPace)
	switch {
	case r.plan.Window > 0:
		r.window = bound(r.plan.Window, minWindow, maxPlanWindow)
	case rate > 0 && r.rtt.Smoothed > 0:
		r.window = bound(2*rate*Packets(r.rtt.Smoothed+r.rtt.MaxAckDelay), minWindow, maxPlanWindow)
	}
	r.paced = r.paceAt(rate)
}

func (r *rateLimiter) paceAt(rate Packets) pace {
	if rate == 0 {
		return pace{}
	}
	longestGap := silence.Bearable(maxPlanGap, r.idleTimeout)
	rate = max(rate, 1/Packets(max(longestGap, 1)))
	quantum := max(rate*Packets(classicBurst), classicRules.minBurst)
	burst := quantum
	if r.plan.Burst > 0 {
		burst = bound(r.plan.Burst, 1, maxPlanWindow)
	}
	// Such gaps must not keep control frames back.
	sparse := rate*Packets(minHold) < 1
	return pace{perNanosecond: rate, burst: burst, wakeFor: allButOne(min(burst, quantum)), sparse: sparse}
}

func (r *rateLimiter) pace() pace {
	if r.paced.perNanosecond == 0 {
		return r.paceAt(2 * r.window / Packets(max(r.rtt.Smoothed, 1)))
	}
	return r.paced
}

// reconsider asks the controller again while its plan leaves long gaps. No ACK may come for seconds, and it could not change its mind.
func (r *rateLimiter) reconsider(now Time) (again Time, ok bool) {
	const period = minHold / 2
	if r.paced.sparse && now.Sub(r.askedAt) >= period {
		r.ask(r.sampleOf(Waited, now))
	}
	return r.askedAt.Add(period), r.paced.sparse
}

func (r *rateLimiter) bound() Packets { return r.window }

func (r *rateLimiter) admits() bool { return r.flight()+classicHeadroom <= r.window }

func (r *rateLimiter) minimum() minimum {
	return minimum{reached: r.window <= nearMinimum*minWindow, holds: true}
}

func (r *rateLimiter) onSent(e *entry, first, inherited bool) {
	if inherited {
		r.handover.begin(r.rtt)
	}
	if first {
		s := r.sampleOf(FlightStarted, e.sentAt)
		s.AppLimited = e.appLimited
		r.ask(s)
	}
}

func (r *rateLimiter) observe(u *update) { r.handover.onAck(r.facts, u, r.window) }

func (r *rateLimiter) respond(u *update) {
	if !u.isAck && len(u.lost) == 0 && !u.persistent {
		return
	}
	r.noteLosses(u)
	s := r.sampleOf(TimedOut, u.now)
	s.ECN = u.ecn
	s.Persistent = u.persistent
	s.CutFrom = u.cutFrom
	s.Spurious = len(u.spurious)
	for i := range u.lost {
		e := &u.lost[i]
		s.Losses = append(s.Losses, Loss{
			Size: r.packets(Bytes(e.size)), SentAt: e.sentAt, StartsRange: e.index != r.afterLoss, Flight: r.flightOf(&e.stamp, e.lostByThen),
		})
		r.afterLoss = e.index + 1
	}
	if u.isAck {
		r.fillInAck(s, u)
	}
	r.ask(s)
	if r.plan.CutForLoss && !r.yielded {
		r.reductions.Loss++
		r.yielded = true
		r.cutUpTo = r.largestSent
	}
}

func (r *rateLimiter) flightOf(then *stamp, lostNow Bytes) Flight {
	return Flight{SentInto: then.inFlight, LostSince: r.packets(lostNow - then.lost), AppLimited: then.appLimited}
}

func (r *rateLimiter) noteLosses(u *update) {
	fresh, covered, _ := r.recovery.count(u.lost)
	r.recovery.losses += covered
	if fresh > 0 {
		r.recovery = episode{start: r.recovery.end, end: r.largestSent, losses: fresh, undoable: true}
		r.yielded = false
	}
	if u.marks > 0 {
		r.recovery.undoable = false
	}
	if u.persistent {
		r.reductions.Persistent++
	}
}

func (r *rateLimiter) fillInAck(s *Sample, u *update) {
	s.Event = Acknowledged
	s.Acked = r.packets(u.size)
	s.Marks = u.marks
	s.MarkedRound = u.mark >= markNew
	// A check of the path has put off the answer to marks, and must not reward them.
	s.MarkedRound = s.MarkedRound || u.noGrowth && u.ecn
	s.CutFloor = r.handover.limit(r.window, 0)
	if u.size > 0 {
		s.Rate = u.sample.rate
		s.RoundTrip = max(u.sample.rtt, 1)
		s.PriorDelivered = u.sample.delivered
		s.Flight = r.flightOf(&u.sample.stamp, r.sampler.lost)
		// A flow that fills half its window behind a queue is not held back by the application, whatever else limits it.
		s.AppLimited = s.AppLimited && (s.Path.Queue == 0 || s.SentInto < r.window/2)
		if u.inherited && s.SentInto > smallWindow && r.rtt.Min > 0 {
			s.RoundTrip = r.rtt.Min // the rest is the queue of another controller
		}
	}
	if s.MarkedRound {
		r.markedUpTo = r.largestSent
		r.cutUpTo = r.largestSent
	}
	if u.mark == markNew {
		r.reductions.CE++
	}
	s.Undo = r.recovery.allSpurious(u.spurious)
	if s.Undo {
		if r.yielded {
			r.reductions.Undone++
		}
		r.recovery = episode{start: r.recovery.start, end: r.recovery.start}
		r.yielded = false
		s.Recovering = false
	}
}

func (r *rateLimiter) answered() PacketNumber { return r.markedUpTo }

func (r *rateLimiter) answerAllSent() { r.markedUpTo = r.largestSent }

func (r *rateLimiter) withoutECN(windowCollapsed bool) {
	r.sample.ECN = false
	if windowCollapsed {
		r.ask(r.sampleOf(PathStarted, 0))
	}
}

func (r *rateLimiter) describe(stats *Stats) {
	stats.Phase = r.phase(r.cutUpTo, r.plan.SlowStart)
	stats.Threshold = 0
	stats.Model = r.plan.Model
}
