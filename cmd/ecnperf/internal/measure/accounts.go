package measure

import (
	"cmp"
	"slices"
	"time"

	"github.com/ecnquic/ecnquic/cc"
	"github.com/ecnquic/ecnquic/cmd/ecnperf/internal/result"
	"github.com/ecnquic/ecnquic/cmd/ecnperf/internal/session"
	"github.com/ecnquic/ecnquic/internal/histogram"
)

// minStall is the shortest silence at the end of a test that its summary reports.
const minStall = 3 * time.Second

// totals are one flow's figures since the start, from both its ends.
type totals struct {
	session.SenderSample
	received cc.Bytes
	elapsed  time.Duration // by the receiver's clock
}

func (t *totals) since(earlier *totals) result.Counts {
	size := max(t.received-earlier.received, 0)
	return result.Counts{
		Bytes: size, Goodput: result.RateOf(size, t.elapsed-earlier.elapsed),
		PacketsSent: rise(t.Sent, earlier.Sent), PacketsLost: rise(t.Lost, earlier.Lost),
		CEMarks: rise(t.CEMarks, earlier.CEMarks), Holds: rise(t.Holds, earlier.Holds),
		Reductions: rise(t.CutsCE+t.CutsLoss+t.Collapses, earlier.CutsCE+earlier.CutsLoss+earlier.Collapses),
	}
}

// rise is 0 for a count that fell, as that of losses does when one proves spurious.
func rise(now, earlier uint64) uint64 { return now - min(now, earlier) }

// An account follows one flow.
type account struct {
	result.FlowID
	controller    session.Controller
	omitted, last totals
	rtts          histogram.Histogram
	lastArrival   time.Duration // the end of the last interval in which bytes arrived
}

// accounts turn the samples of a test's two ends into its report.
type accounts struct {
	plan    *session.Plan
	flows   []*account
	elapsed time.Duration
	begun   bool

	localFault *result.LocalFault
}

func newAccounts(plan *session.Plan, controller func(connection int) session.Controller) *accounts {
	a := &accounts{plan: plan}
	for _, way := range []result.Direction{result.Forward, result.Reverse} {
		for i := 0; i < plan.Connections && plan.Direction.Includes(way); i++ {
			id := result.FlowID{Connection: i + 1, Direction: way}
			a.flows = append(a.flows, &account{FlowID: id, controller: controller(i), rtts: histogram.Histogram{}})
		}
	}
	return a
}

// add takes the samples of one interval.
func (a *accounts) add(client, server *session.Sample) result.Interval {
	in := result.Interval{Start: result.InSeconds(a.elapsed), Omitted: client.Omitted, Estimated: server.Estimated}
	for _, f := range a.flows {
		sender, receiver := client, server
		if f.Direction == result.Reverse {
			sender, receiver = server, client
		}
		i := f.Connection - 1
		now := totals{sender.Connections[i].Sender, max(receiver.Connections[i].Received, f.last.received), receiver.Elapsed}
		if receiver.Last && !receiver.Estimated {
			now.received = receiver.Connections[i].Received
		}
		in.Flows = append(in.Flows, result.FlowReading{
			FlowID:  f.FlowID,
			Reading: result.Reading{Counts: now.since(&f.last), Window: now.Window, RTT: result.InMillis(now.SmoothedRTT)},
		})
		if now.received > f.last.received {
			f.lastArrival = now.elapsed
		}
		if f.last, a.elapsed = now, max(a.elapsed, now.elapsed); in.Omitted {
			f.omitted = now
		} else {
			f.rtts.Merge(now.RTTs)
		}
		// Bytes that were sent in the omitted time go on arriving after it.
		if size := a.plan.Share(i); a.plan.Bytes > 0 && now.received-f.omitted.received > size {
			f.omitted.received, f.omitted.elapsed = now.received-size, max(f.omitted.elapsed, receiver.Connections[i].CountedFrom)
		}
	}
	a.begun, in.End, in.Reading = true, result.InSeconds(a.elapsed), result.Total(in.Flows, result.Both)
	if len(in.Flows) == 1 {
		in.Flows = nil
	}
	return in
}

func (a *accounts) outcome() (o result.Outcome) {
	if o.LocalFault = a.localFault; !a.begun {
		return o
	}
	o.Summary = summarise(a.flows)
	if reverse := slices.IndexFunc(a.flows, func(f *account) bool { return f.Direction == result.Reverse }); reverse > 0 {
		o.Forward, o.Reverse = summarise(a.flows[:reverse]), summarise(a.flows[reverse:])
	}
	for i := 0; i < len(a.flows) && len(a.flows) > 1; i++ {
		f := a.flows[i]
		o.Flows = append(o.Flows, result.Flow{FlowID: f.FlowID, Controller: string(f.controller), Summary: *summarise(a.flows[i : i+1])})
		o.Flows[i].Summary.RTTCDF = nil // it would outweigh all the rest
	}
	return o
}

func summarise(flows []*account) *result.Summary {
	s, rtts, minRTT := &result.Summary{ECN: flows[0].ecn()}, histogram.Histogram{}, flows[0].last.MinRTT
	silence := session.MaxTime
	for _, f := range flows {
		now, base := &f.last, &f.omitted
		s.Add(now.since(base))
		s.Duration = max(s.Duration, result.InSeconds(now.elapsed-base.elapsed))
		s.PacketsECT += rise(now.SentECT, base.SentECT)
		s.Causes.CE += rise(now.CutsCE, base.CutsCE)
		s.Causes.Loss += rise(now.CutsLoss, base.CutsLoss)
		s.Causes.Persistent += rise(now.Collapses, base.Collapses)
		s.ECN = slices.MaxFunc([]result.ECN{s.ECN, f.ecn()}, func(a, b result.ECN) int { return cmp.Compare(news(a), news(b)) })
		s.PacketSize = max(s.PacketSize, now.PacketSize)
		rtts.Merge(f.rtts)
		minRTT, silence = min(minRTT, now.MinRTT), min(silence, now.elapsed-f.lastArrival)
	}
	s.Limited = limitsOf(flows)
	if silence >= minStall {
		s.Stalled = result.InSeconds(silence)
	}
	// A bucket's centre can lie below the least value in it.
	quantile := func(q float64) result.Millis { return result.InMillis(max(rtts.Quantile(q), minRTT)) }
	s.RTT = result.RTT{Min: result.InMillis(minRTT), Percentiles: result.Percentiles{P50: quantile(0.5), P99: quantile(0.99)}}
	for step := 0; step <= result.CDFSteps && len(rtts) > 0; step++ {
		s.RTTCDF = append(s.RTTCDF, quantile(float64(step)/result.CDFSteps))
	}
	return s
}

func limitsOf(flows []*account) *result.Limited {
	var network, application, flowControl float64
	for _, f := range flows {
		now, base := &f.last.Limited, &f.omitted.Limited
		network += max(now.Network-base.Network, 0).Seconds()
		application += max(now.Application-base.Application, 0).Seconds()
		flowControl += max(now.FlowControl-base.FlowControl, 0).Seconds()
	}
	all := network + application + flowControl
	if all == 0 {
		return nil
	}
	return &result.Limited{Network: result.Share(network / all), Application: result.Share(application / all), FlowControl: result.Share(flowControl / all)}
}

func (f *account) ecn() result.ECN {
	state, reason := cc.ECNState(result.Printable(string(f.last.ECN))), cc.Reason(result.Printable(string(f.last.LastFailure)))
	if state == cc.ECNFailed {
		return result.ECN{State: state, Reason: reason}
	}
	return result.ECN{State: state, RecoveredFrom: reason}
}

// news ranks states by which one a summary of several flows should show.
func news(e result.ECN) int {
	rank := 2 * slices.Index([]cc.ECNState{cc.ECNDisabled, cc.ECNTesting, cc.ECNCapable, cc.ECNUnsupported, cc.ECNFailed}, e.State)
	if e.Reason != "" || e.RecoveredFrom != "" {
		rank++
	}
	return rank
}
