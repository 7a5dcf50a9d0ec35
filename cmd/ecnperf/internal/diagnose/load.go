package diagnose

import (
	"context"
	"runtime"
	"time"

	"github.com/ecnquic/ecnquic/cmd/ecnperf/internal/measure"
	"github.com/ecnquic/ecnquic/cmd/ecnperf/internal/result"
	"github.com/ecnquic/ecnquic/cmd/ecnperf/internal/session"
	"github.com/ecnquic/ecnquic/internal/cputime"
)

const (
	loadTime                = 27 * time.Second // in all, leaving time to fetch the figures of a test that is cut short
	loadWarmUp, loadMeasure = 3 * time.Second, 7500 * time.Millisecond

	// Above this rate, a socket's buffer is as likely to drop as any router.
	hostRate result.BitRate = 1e9
	// So it is once this process is busy for this share of a core, or of the machine.
	busyCore, busyMachine = 0.9, 0.3
)

// ProbeUnderLoad is [Probe], and then fills each direction to find its queue.
func ProbeUnderLoad(ctx context.Context, target session.Target) (*result.Probe, error) {
	deadline := time.Now().Add(loadTime)
	found, err := Probe(ctx, target)
	if err != nil {
		return nil, err
	}
	for i, path := range []*result.Path{&found.Forward, &found.Reverse} {
		if !path.Classic {
			path.Bottleneck = result.Bottleneck{Queue: result.QueueUnknown, Reason: "the path breaks ECN, so no mark would show"}
			continue
		}
		bounded, cancel := context.WithTimeout(ctx, time.Until(deadline)/time.Duration(2-i))
		path.Bottleneck = fill(bounded, &measure.Client{Target: target}, []result.Direction{result.Forward, result.Reverse}[i], cputime.Used)
		if cancel(); ctx.Err() != nil {
			return nil, session.ErrInterrupted
		}
	}
	return found, nil
}

// fill runs classic and L4S flows together: a queue shows its kind in how differently it treats them.
func fill(ctx context.Context, client *measure.Client, way result.Direction, cpu func() time.Duration) result.Bottleneck {
	client.Controllers = []session.Controller{"cubic", "prague"}
	client.Plan = session.Plan{Direction: way, Connections: 4, Omit: loadWarmUp, Duration: loadMeasure}
	var series result.Series
	began, used := time.Now(), cpu()
	outcome, err := client.Run(ctx, &series)
	busy := (cpu() - used).Seconds() > min(busyCore, busyMachine*float64(runtime.GOMAXPROCS(0)))*time.Since(began).Seconds()
	if outcome.Summary == nil || outcome.Error != "" || err != nil && outcome.Summary.Duration < result.InSeconds(loadMeasure/2) {
		cause := outcome.Error
		if err != nil {
			cause = err.Error()
		}
		return result.Bottleneck{Queue: result.QueueUnknown, Reason: "the test under load did not finish: " + result.Printable(cause)}
	}
	var everMarked bool
	for _, in := range series.Result(outcome).Intervals {
		everMarked = everMarked || in.CEMarks > 0
	}
	classic, l4s := classOf(outcome, "cubic"), classOf(outcome, "prague")
	b := result.Bottleneck{Rate: outcome.Summary.Goodput, IdleRTT: outcome.Summary.RTT.Min, ClassicRTT: classic.P50, L4SRTT: l4s.P50}
	if everMarked {
		b.Queue, b.Reason = markingQueue(classic, l4s, b.IdleRTT)
	} else {
		b.Queue, b.Reason = silentQueue(outcome.Summary, busy)
	}
	return b
}

// A class is how the flows of one controller fared.
type class struct {
	result.Counts
	result.Percentiles // of the RTT; the mean over its flows
}

func classOf(o result.Outcome, controller session.Controller) (c class) {
	var flows result.Millis
	for _, f := range o.Flows {
		if f.Controller == string(controller) {
			c.Add(f.Summary.Counts)
			c.P50, c.P99, flows = c.P50+f.Summary.RTT.P50, c.P99+f.Summary.RTT.P99, flows+1
		}
	}
	c.P50, c.P99 = c.P50/flows, c.P99/flows
	return c
}

func (c class) marked() float64 { return float64(c.CEMarks+1) / float64(c.PacketsSent+1) }

// markingQueue knows an L4S queue by its marking ECT(1) far more often, and yet delaying it less.
func markingQueue(classic, l4s class, idle result.Millis) (_ result.Queue, reason string) {
	margin := 2 + idle/50 // percentiles are good to 1%
	oftener, sooner := l4s.marked() > 3*classic.marked(), l4s.P99+margin < classic.P99 && l4s.P50 <= classic.P50
	switch {
	case oftener && sooner:
		return result.QueueL4S, ""
	case l4s.CEMarks+classic.CEMarks == 0:
		return result.QueueUnknown, "it marked only as the flows began"
	case !oftener && l4s.P50+margin > classic.P50, l4s.P99+margin/2 > classic.P99 && l4s.P99 > idle+2*margin:
		return result.QueueClassic, ""
	}
	return result.QueueUnknown, "it marks, but neither as a classic nor as an L4S queue clearly does"
}

// silentQueue judges a path that never marked.
func silentQueue(s *result.Summary, busy bool) (_ result.Queue, reason string) {
	const bloated result.Millis = 250 // no marking queue lets so much stand
	switch delay := s.RTT.P99 - s.RTT.Min; {
	case s.Goodput > hostRate:
		return result.QueueUnknown, "at this rate a host may have been the limit"
	case busy:
		return result.QueueUnknown, "this host was busy, and may have been the limit"
	case delay < 2+s.RTT.Min/50:
		return result.QueueUnknown, "no queue built up: a host, a policer or random loss was the limit"
	case s.Causes.Loss > 0, s.RTT.P50-s.RTT.Min > bloated:
		return result.QueueDrop, ""
	}
	return result.QueueUnknown, "nothing was marked or dropped: a host was the limit, or the queue never filled"
}
