package perf

import (
	"cmp"
	"slices"
	"time"

	"github.com/ecnquic/ecnquic/cc"
	"github.com/ecnquic/ecnquic/internal/histogram"
	"github.com/ecnquic/ecnquic/internal/report"
)

// minStall is the shortest silence at the end of a test that its summary reports.
const minStall = 3 * time.Second

// totals are one flow's figures since the start, from both its ends.
type totals struct {
	senderSample
	received cc.Bytes
	elapsed  time.Duration // by the receiver's clock
}

func (t *totals) since(earlier *totals) report.Counts {
	size := t.received - earlier.received
	return report.Counts{
		Bytes: size, Goodput: report.RateOf(size, t.elapsed-earlier.elapsed),
		PacketsSent: rise(t.Sent, earlier.Sent), PacketsLost: rise(t.Lost, earlier.Lost),
		CEMarks: rise(t.CEMarks, earlier.CEMarks), Holds: rise(t.Holds, earlier.Holds),
		Reductions: rise(t.CutsCE+t.CutsLoss+t.Collapses, earlier.CutsCE+earlier.CutsLoss+earlier.Collapses),
	}
}

// rise is 0 for a count that fell, as that of losses does when one proves spurious.
func rise(now, earlier uint64) uint64 { return now - min(now, earlier) }

// An account follows one flow.
type account struct {
	report.FlowID
	controller    Controller
	omitted, last totals
	rtts          histogram.Histogram
	lastArrival   time.Duration // the end of the last interval in which bytes arrived
}

// accounts turn the samples of a test's two ends into its report.
type accounts struct {
	flows   []*account
	elapsed time.Duration
	begun   bool
}

func newAccounts(plan *Plan, controller func(connection int) Controller) *accounts {
	a := new(accounts)
	for _, way := range []report.Direction{report.Forward, report.Reverse} {
		for i := 0; i < plan.Connections && plan.Direction.Includes(way); i++ {
			id := report.FlowID{Connection: i + 1, Direction: way}
			a.flows = append(a.flows, &account{FlowID: id, controller: controller(i), rtts: histogram.Histogram{}})
		}
	}
	return a
}

// add takes the samples of one interval.
func (a *accounts) add(client, server *sample) report.Interval {
	in := report.Interval{Start: report.InSeconds(a.elapsed), Omitted: client.Omitted}
	for _, f := range a.flows {
		sender, receiver := client, server
		if f.Direction == report.Reverse {
			sender, receiver = server, client
		}
		i := f.Connection - 1
		now := totals{sender.Connections[i].Sender, receiver.Connections[i].Received, receiver.Elapsed}
		in.Flows = append(in.Flows, report.FlowReading{
			FlowID:  f.FlowID,
			Reading: report.Reading{Counts: now.since(&f.last), Window: now.Window, RTT: report.InMillis(now.SmoothedRTT)},
		})
		if now.received > f.last.received {
			f.lastArrival = now.elapsed
		}
		if f.last, a.elapsed = now, max(a.elapsed, now.elapsed); in.Omitted {
			f.omitted = now
		} else {
			f.rtts.Merge(now.RTTs)
		}
	}
	a.begun, in.End, in.Reading = true, report.InSeconds(a.elapsed), report.Total(in.Flows, report.Both)
	if len(in.Flows) == 1 {
		in.Flows = nil
	}
	return in
}

func (a *accounts) outcome() (o report.Outcome) {
	if !a.begun {
		return o
	}
	o.Summary = summarise(a.flows)
	if reverse := slices.IndexFunc(a.flows, func(f *account) bool { return f.Direction == report.Reverse }); reverse > 0 {
		o.Forward, o.Reverse = summarise(a.flows[:reverse]), summarise(a.flows[reverse:])
	}
	for i := 0; i < len(a.flows) && len(a.flows) > 1; i++ {
		f := a.flows[i]
		o.Flows = append(o.Flows, report.Flow{FlowID: f.FlowID, Controller: string(f.controller), Summary: *summarise(a.flows[i : i+1])})
	}
	return o
}

func summarise(flows []*account) *report.Summary {
	s, rtts, minRTT := &report.Summary{ECN: flows[0].ecn()}, histogram.Histogram{}, flows[0].last.MinRTT
	silence := MaxTime
	for _, f := range flows {
		now, base := &f.last, &f.omitted
		s.Add(now.since(base))
		s.Duration = max(s.Duration, report.InSeconds(now.elapsed-base.elapsed))
		s.PacketsECT += rise(now.SentECT, base.SentECT)
		s.Causes.CE += rise(now.CutsCE, base.CutsCE)
		s.Causes.Loss += rise(now.CutsLoss, base.CutsLoss)
		s.Causes.Persistent += rise(now.Collapses, base.Collapses)
		s.ECN = slices.MaxFunc([]report.ECN{s.ECN, f.ecn()}, func(a, b report.ECN) int { return cmp.Compare(news(a), news(b)) })
		rtts.Merge(f.rtts)
		minRTT, silence = min(minRTT, now.MinRTT), min(silence, now.elapsed-f.lastArrival)
	}
	if silence >= minStall {
		s.Stalled = report.InSeconds(silence)
	}
	// A bucket's centre can lie below the least value in it.
	quantile := func(q float64) report.Millis { return report.InMillis(max(rtts.Quantile(q), minRTT)) }
	s.RTT = report.RTT{Min: report.InMillis(minRTT), Percentiles: report.Percentiles{P50: quantile(0.5), P99: quantile(0.99)}}
	return s
}

func (f *account) ecn() report.ECN {
	state, reason := cc.ECNState(report.Printable(string(f.last.ECN))), cc.Reason(report.Printable(string(f.last.LastFailure)))
	if state == cc.ECNFailed {
		return report.ECN{State: state, Reason: reason}
	}
	return report.ECN{State: state, RecoveredFrom: reason}
}

// news ranks states by which one a summary of several flows should show.
func news(e report.ECN) int {
	rank := 2 * slices.Index([]cc.ECNState{cc.ECNDisabled, cc.ECNTesting, cc.ECNCapable, cc.ECNUnsupported, cc.ECNFailed}, e.State)
	if e.Reason != "" || e.RecoveredFrom != "" {
		rank++
	}
	return rank
}
