package lab

import (
	"cmp"
	"context"
	"net/netip"
	"sync"
	"time"

	"github.com/ecnquic/ecnquic/cmd/ecnperf/internal/measure"
	"github.com/ecnquic/ecnquic/cmd/ecnperf/internal/result"
	"github.com/ecnquic/ecnquic/cmd/ecnperf/internal/session"
	"github.com/ecnquic/ecnquic/testbed/link"
)

const (
	anyLoopbackPort = "127.0.0.1:0"
	reportInterval  = 200 * time.Millisecond
	maxSamples      = 2000 // more than a chart has room to show
)

// run measures one mix, with a link and a server of its own.
func (s *Scenario) run(ctx context.Context, t trial) (run result.Run, err error) {
	mix := t.mix
	bottleneck, err := s.newBottleneck(mix)
	if err != nil {
		return run, err
	}
	defer bottleneck.Close()
	if s.Video {
		return s.call(ctx, mix, bottleneck)
	}
	if t.size > 0 {
		return s.revisit(ctx, t, bottleneck)
	}

	// The server outlives an interrupt, to give its last figures.
	serving, stop := context.WithCancel(context.WithoutCancel(ctx))
	var background sync.WaitGroup
	defer background.Wait()
	defer stop()
	limits := session.DefaultLimits()
	limits.Duration = 2 * session.MaxTime
	server, err := session.Listen("udp4", anyLoopbackPort, session.ServerConfig{Test: measure.ServeTest, Limits: limits})
	if err != nil {
		return run, err
	}
	background.Go(func() { _ = server.Serve(serving) }) // the client reports a server that fails

	client, address := s.client(mix), netip.MustParseAddrPort(server.Addr().String())
	client.Target = session.Target{Host: address.Addr().String(), Port: address.Port(), Trust: session.Trust{Pin: server.Fingerprint()}}
	if client.Relay, err = bottleneck.Relay(address); err != nil {
		return run, err
	}
	meter := &meter{scenario: s, queue: s.queueOf(mix), link: bottleneck, started: make(chan struct{})}
	if s.Exchanges {
		if meter.exchanges, err = startExchanges(ctx, bottleneck.Link, client.Controllers[0]); err != nil {
			return run, err
		}
		defer meter.exchanges.close()
	}
	measured := make(chan struct{})
	testing, testEnded := context.WithCancel(ctx)
	go func() {
		defer close(measured)
		meter.measure(testing, &run)
	}()
	var series result.Series
	outcome, err := client.Run(ctx, result.Watchers{&series, meter})
	testEnded()
	<-measured
	run.Name, run.Result = string(mix), series.Result(outcome)
	return run, err
}

// thirds are the link's rates after the warm-up.
func (s *Scenario) thirds() [3]link.Rate {
	return [...]link.Rate{s.Rate, cmp.Or(s.lowRate(), s.Rate), s.Rate}
}

// A meter reads the link over the span that the test's summary covers.
type meter struct {
	scenario  *Scenario
	queue     Queue
	link      *bottleneck
	exchanges *exchanges // may be nil
	started   chan struct{}
}

func (m *meter) Start(result.Test) { close(m.started) }

func (*meter) Interval(result.Interval) {}

func (m *meter) measure(ctx context.Context, run *result.Run) {
	select {
	case <-m.started:
	case <-ctx.Done():
		return
	}
	start := time.Now()
	sleep(ctx, m.scenario.WarmUp)
	m.link.SetFault(link.Forward, m.scenario.Fault)
	m.link.ResetStats()
	if m.exchanges != nil {
		m.exchanges.reset()
	}
	for _, rate := range m.scenario.thirds() {
		if m.link.trace == nil {
			_ = m.link.SetRate(link.Forward, rate) // the scenario is valid
		}
		sleep(ctx, m.scenario.Duration/3)
	}

	stats := m.link.Stats(link.Forward)
	run.Link = describeLink(stats)
	run.Link.Capacity = m.link.sampleCapacity(start)
	if m.queue == DualPI2 && stats.L4SDelay != stats.Delay && stats.L4SDelay != (link.Delays{}) {
		run.Link.L4SDelay = new(percentiles(stats.L4SDelay))
	}
	if m.exchanges != nil {
		run.Exchanges = m.exchanges.result()
	}
}

func describeLink(stats link.Stats) *result.Link {
	return &result.Link{Utilisation: result.Share(stats.Utilisation), Marks: stats.Marks, Drops: stats.Drops + stats.Lost, Delay: percentiles(stats.Delay)}
}

func percentiles(d link.Delays) result.Percentiles {
	return result.Percentiles{P50: result.InMillis(d.P50), P99: result.InMillis(d.P99)}
}

func sleep(ctx context.Context, d time.Duration) {
	select {
	case <-time.After(d):
	case <-ctx.Done():
	}
}
