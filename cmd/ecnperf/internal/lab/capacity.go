package lab

import (
	"time"

	"github.com/ecnquic/ecnquic/cmd/ecnperf/internal/result"
	"github.com/ecnquic/ecnquic/testbed/link"
)

// Follow makes the bottleneck play a trace, in place of the scenario's rate and of any dip in it.
func (s *Scenario) Follow(name string, trace *link.Trace) {
	s.traceName = name
	s.trace = trace
	s.Rate = trace.MeanRate() // the queues are sized by it
}

// capacity returns the trace that the bottleneck plays, or nil if it has a rate.
func (s *Scenario) capacity() (*link.Trace, error) {
	const seed = 1 // every run meets the same link, so that they can be compared
	if s.trace == nil && s.Cellular {
		return link.Cellular(seed, s.Rate)
	}
	return s.trace, nil
}

func (s *Scenario) describeTrace() string {
	if s.trace == nil && s.Cellular {
		return "a generated cellular link"
	}
	return s.traceName
}

// A bottleneck is one run's link.
type bottleneck struct {
	*link.Link
	trace *link.Trace // may be nil
	made  time.Time
}

func (s *Scenario) newBottleneck(mix Mix) (*bottleneck, error) {
	queue, err := s.queueOf(mix).build(s.Rate, s.RTT, s.Buffer)
	if err != nil {
		return nil, err
	}
	trace, err := s.capacity()
	if err != nil {
		return nil, err
	}
	forward := link.Path{Trace: trace, Queue: queue, Loss: s.Loss, Delay: s.RTT / 2}
	if trace == nil {
		forward.Rate = s.Rate
	}
	b := &bottleneck{trace: trace, made: time.Now()}
	b.Link, err = link.New(link.Config{Forward: forward, Reverse: link.Path{Delay: s.RTT / 2}, Seed: uint64(b.made.UnixNano())})
	return b, err
}

// capacityBetween is what the trace offered between two times.
func (b *bottleneck) capacityBetween(from, to time.Time) result.BitRate {
	return result.BitRate(b.trace.Capacity(from.Sub(b.made), to.Sub(b.made)))
}

// sampleCapacity covers the time from start until now. It returns nil for a link without a trace.
func (b *bottleneck) sampleCapacity(start time.Time) (samples []result.Capacity) {
	if b.trace == nil {
		return nil
	}
	length := time.Since(start)
	step := max(reportInterval, length/maxSamples)
	for at := step; at <= length; at += step {
		samples = append(samples, result.Capacity{End: result.InSeconds(at), Rate: b.capacityBetween(start.Add(at-step), start.Add(at))})
	}
	return samples
}
