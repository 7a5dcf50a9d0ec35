package lab

import (
	"context"
	"net/netip"
	"sync"
	"time"

	"github.com/ecnquic/ecnquic/internal/perf"
	"github.com/ecnquic/ecnquic/internal/report"
	"github.com/ecnquic/ecnquic/testbed/link"
)

const anyLoopbackPort = "127.0.0.1:0"

// run measures one mix, with a link and a server of its own.
func (s *Scenario) run(ctx context.Context, mix Mix) (run report.Run, err error) {
	queue, err := s.Queue.build(s.Rate, s.RTT)
	if err != nil {
		return run, err
	}
	bottleneck, err := link.New(link.Config{
		Forward: link.Path{Rate: s.Rate, Queue: queue, Delay: s.RTT / 2}, Reverse: link.Path{Delay: s.RTT / 2},
		Seed: uint64(time.Now().UnixNano()),
	})
	if err != nil {
		return run, err
	}
	defer bottleneck.Close()

	// The server outlives an interrupt, to give its last figures.
	serving, stop := context.WithCancel(context.WithoutCancel(ctx))
	var background sync.WaitGroup
	defer background.Wait()
	defer stop()
	limits := perf.DefaultLimits()
	limits.Duration = 2 * perf.MaxTime
	server, err := perf.Listen("udp4", anyLoopbackPort, perf.ServerConfig{Limits: limits})
	if err != nil {
		return run, err
	}
	background.Go(func() { _ = server.Serve(serving) }) // the client reports a server that fails

	client, address := s.client(mix), netip.MustParseAddrPort(server.Addr().String())
	client.Target = perf.Target{Host: address.Addr().String(), Port: address.Port(), Trust: perf.Trust{Pin: server.Fingerprint()}}
	if client.Relay, err = bottleneck.Relay(address); err != nil {
		return run, err
	}
	meter := &meter{scenario: s, link: bottleneck, started: make(chan struct{})}
	if s.Exchanges {
		if meter.exchanges, err = startExchanges(ctx, bottleneck, client.Controllers[0]); err != nil {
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
	var series report.Series
	outcome, err := client.Run(ctx, report.Watchers{&series, meter})
	testEnded()
	<-measured
	run.Name, run.Result = string(mix), series.Result(outcome)
	return run, err
}

// A meter reads the link over the span that the test's summary covers.
type meter struct {
	scenario  *Scenario
	link      *link.Link
	exchanges *exchanges // may be nil
	started   chan struct{}
}

func (m *meter) Start(report.Test) { close(m.started) }

func (*meter) Interval(report.Interval) {}

func (m *meter) measure(ctx context.Context, run *report.Run) {
	select {
	case <-m.started:
	case <-ctx.Done():
		return
	}
	sleep(ctx, m.scenario.WarmUp)
	m.link.SetFault(link.Forward, m.scenario.Fault)
	m.link.ResetStats()
	if m.exchanges != nil {
		m.exchanges.reset()
	}
	sleep(ctx, m.scenario.Duration)

	stats := m.link.Stats(link.Forward)
	run.Link = &report.Link{
		Utilisation: report.Share(stats.Utilisation), Marks: stats.Marks, Drops: stats.Drops + stats.Lost,
		Delay: percentiles(stats.Delay),
	}
	if m.scenario.Queue == DualPI2 && stats.L4SDelay != stats.Delay && stats.L4SDelay != (link.Delays{}) {
		run.Link.L4SDelay = new(percentiles(stats.L4SDelay))
	}
	if m.exchanges != nil {
		run.Exchanges = m.exchanges.result()
	}
}

func percentiles(d link.Delays) report.Percentiles {
	return report.Percentiles{P50: report.InMillis(d.P50), P99: report.InMillis(d.P99)}
}

func sleep(ctx context.Context, d time.Duration) {
	select {
	case <-time.After(d):
	case <-ctx.Done():
	}
}
