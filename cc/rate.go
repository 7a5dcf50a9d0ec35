package cc

import "time"

const (
	// Whatever a plan says, these keep the arithmetic finite and the connection alive.
	maxPlanWindow Packets = 1 << 30
	maxPlanGap            = 10 * time.Second
	maxPlanPace   Packets = 1 // per nanosecond
)

// A rateKind runs a [RateController]: it tells it the facts, and keeps its plan within safe bounds.
type rateKind struct {
	*facts
	controller RateController
	sample     Sample
	plan       Plan
	paced      pace
	window     Packets

	markedUpTo PacketNumber // the last packet sent before the latest marked round
	cutUpTo    PacketNumber // or before the latest reduction of any cause
	recovery   episode
	handover   handover
	yielded    bool // to the losses of the recovery
}

func newRateKind(f *facts, controller RateController, window Packets, past History) *rateKind {
	end := past.AfterCut - 1
	r := &rateKind{facts: f, controller: controller, window: window, markedUpTo: end, cutUpTo: end, recovery: episode{start: end, end: end}}
	r.ask(r.sampleOf(PathStarted, 0))
	return r
}

func (r *rateKind) sampleOf(event Event, now Time) *Sample {
	r.sample = Sample{
		Event: event, Now: now, RTT: r.rtt, DatagramSize: r.datagramSize, Window: r.window,
		InFlight: r.flight(), Idle: r.sampler.free, Delivered: r.sampler.delivered, ECN: r.sample.ECN, Losses: emptied(r.sample.Losses),
		Recovering: r.largestAcked <= r.recovery.end && r.recovery.losses > 0,
	}
	return &r.sample
}

func (r *rateKind) ask(s *Sample) {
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

func (r *rateKind) paceAt(rate Packets) pace {
	if rate == 0 {
		return pace{}
	}
	longestGap := maxPlanGap
	if r.idleTimeout > 0 {
		longestGap = min(longestGap, r.idleTimeout/3)
	}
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

func (r *rateKind) pace() pace {
	if r.paced.perNanosecond == 0 {
		return r.paceAt(2 * r.window / Packets(max(r.rtt.Smoothed, 1)))
	}
	return r.paced
}

func (r *rateKind) bound() Packets { return r.window }

func (r *rateKind) admits() bool { return r.flight()+classicHeadroom <= r.window }

func (r *rateKind) minimum() minimum {
	return minimum{reached: r.window <= nearMinimum*minWindow, holds: true}
}

func (r *rateKind) onSent(e *entry, first, inherited bool) {
	if inherited {
		r.handover.begin(r.rtt)
	}
	if first {
		s := r.sampleOf(FlightStarted, e.sentAt)
		s.AppLimited = e.appLimited
		r.ask(s)
	}
}

func (r *rateKind) observe(n *news) {
	if r.handover.length > 0 {
		r.handover.onAck(&Feedback{Now: n.now, RTT: r.rtt, Window: r.window, Acked: r.packets(n.size)}, n.inherited)
	}
}

func (r *rateKind) respond(n *news) {
	if !n.isAck && len(n.lost) == 0 && !n.persistent {
		return
	}
	r.noteLosses(n)
	s := r.sampleOf(TimedOut, n.now)
	s.ECN, s.Persistent, s.Spurious = n.ecn, n.persistent, len(n.spurious)
	for i := range n.lost {
		e := &n.lost[i]
		s.Losses = append(s.Losses, Loss{Size: r.packets(Bytes(e.size)), Flight: r.flightOf(&e.stamp, e.lostByThen)})
	}
	if n.isAck {
		r.fillInAck(s, n)
	}
	r.ask(s)
	if r.plan.CutForLoss && !r.yielded {
		r.reductions.Loss++
		r.yielded, r.cutUpTo = true, r.largestSent
	}
}

func (r *rateKind) flightOf(then *stamp, lostNow Bytes) Flight {
	return Flight{SentInto: then.inFlight, LostSince: r.packets(lostNow - then.lost), AppLimited: then.appLimited}
}

func (r *rateKind) noteLosses(n *news) {
	fresh, covered, _ := r.recovery.count(n.lost)
	if r.recovery.losses += covered; fresh > 0 {
		r.recovery, r.yielded = episode{start: r.recovery.end, end: r.largestSent, losses: fresh, undoable: true}, false
	}
	if n.marks > 0 {
		r.recovery.undoable = false
	}
	if n.persistent {
		r.reductions.Persistent++
	}
}

func (r *rateKind) fillInAck(s *Sample, n *news) {
	s.Event, s.Acked, s.Marks, s.MarkedRound = Acknowledged, r.packets(n.size), n.marks, n.mark >= markNew
	// A check of the path has put off the answer to marks, and must not reward them.
	s.MarkedRound = s.MarkedRound || n.sterile && n.ecn
	s.CutFloor = r.handover.limit(r.window, 0)
	if n.size > 0 {
		s.Rate, s.RoundTrip, s.PriorDelivered = n.sample.rate, max(n.sample.rtt, 1), n.sample.delivered
		s.Flight = r.flightOf(&n.sample.stamp, r.sampler.lost)
		if n.inherited && s.SentInto > handoverWindow && r.rtt.Min > 0 {
			s.RoundTrip = r.rtt.Min // the rest is the queue of another controller
		}
	}
	if s.MarkedRound {
		r.markedUpTo, r.cutUpTo = r.largestSent, r.largestSent
	}
	if n.mark == markNew {
		r.reductions.CE++
	}
	if s.Undo = r.recovery.acquit(n.spurious); s.Undo {
		if r.yielded {
			r.reductions.Undone++
		}
		r.recovery, r.yielded, s.Recovering = episode{start: r.recovery.start, end: r.recovery.start}, false, false
	}
}

func (r *rateKind) answered() PacketNumber { return r.markedUpTo }

func (r *rateKind) excuse() { r.markedUpTo = r.largestSent }

func (r *rateKind) withoutECN(crushed bool) {
	if r.sample.ECN = false; crushed {
		r.ask(r.sampleOf(PathStarted, 0))
	}
}

func (r *rateKind) describe(stats *Stats) {
	stats.Phase, stats.Threshold, stats.Model = r.phase(r.cutUpTo, r.plan.SlowStart), 0, r.plan.Model
}
