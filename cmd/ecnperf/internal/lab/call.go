package lab

import (
	"context"
	"errors"
	"net/netip"
	"sync"
	"time"

	"github.com/quic-go/quic-go"

	"github.com/ecnquic/ecnquic/cc"
	"github.com/ecnquic/ecnquic/cmd/ecnperf/internal/result"
	"github.com/ecnquic/ecnquic/internal/selfsigned"
	"github.com/ecnquic/ecnquic/internal/video"
	"github.com/ecnquic/ecnquic/transport"
	"github.com/ecnquic/ecnquic/transport/media"
)

// call sends video through the bottleneck.
func (s *Scenario) call(ctx context.Context, mix Mix, bottleneck *bottleneck) (run result.Run, err error) {
	var running sync.WaitGroup
	defer running.Wait()
	serverTLS, clientTLS := selfsigned.Pair("ecnperf-lab")
	config := &quic.Config{EnableDatagrams: true}
	listener, err := transport.Listen(anyLoopbackPort, serverTLS, config, transport.WithoutECN())
	if err != nil {
		return run, err
	}
	defer func() { _ = listener.Close() }()
	relay, err := bottleneck.Relay(netip.MustParseAddrPort(listener.Addr().String()))
	if err != nil {
		return run, err
	}
	caller, err := quic.DialAddr(ctx, relay.String(), clientTLS, config)
	if err != nil {
		return run, err
	}
	defer func() { _ = caller.CloseWithError(0, "") }()
	flow, attachErr := mix.controllers()[0].Attach(caller)
	viewer, _, acceptErr := listener.Accept(ctx)
	if err := errors.Join(attachErr, acceptErr); err != nil {
		return run, err
	}
	sender, err := media.NewSender(caller, media.Config{Min: min(150e3, cc.Rate(s.thirds()[1])/2), Max: 2 * cc.Rate(s.Rate)})
	if err != nil {
		return run, err
	}

	var call video.Call
	start, failed := time.Now(), make(chan error, 1)
	sending, hangUp := context.WithCancel(ctx)
	defer hangUp()
	running.Go(func() { call.Receive(viewer.Context(), viewer.ReceiveDatagram) })
	running.Go(func() { failed <- call.Send(sending, sender, video.NewEncoder(1)) })
	m := &meter{scenario: s, queue: s.queueOf(mix), link: bottleneck, started: make(chan struct{})}
	close(m.started)
	m.measure(ctx, &run)
	end := time.Now()
	hangUp()
	sleep(ctx, s.RTT+2*video.Lifetime) // for the last frames

	run.Name, run.Schema, run.Intervals = string(mix), result.Schema, []result.Interval{}
	if from := start.Add(s.WarmUp); end.After(from) {
		frames := call.Between(from, end)
		run.Summary, run.Video = summariseCall(frames, end.Sub(from), flow.Stats()), s.describeCall(frames)
		run.Video.Samples = s.sampleCall(&call, bottleneck, start, end)
	}
	return run, errors.Join(<-failed, ctx.Err())
}

// summariseCall has the sender's counts for the whole call, and the rest for the frames given.
func summariseCall(frames video.Frames, length time.Duration, stats cc.Stats) *result.Summary {
	s := &result.Summary{Duration: result.InSeconds(length), ECN: result.ECN{State: stats.ECN, Reason: stats.Reason}}
	for _, f := range frames.Whole() {
		s.Bytes += cc.Bytes(f.Size)
	}
	s.Goodput, s.PacketsECT = result.RateOf(s.Bytes, length), stats.Sent.ECT0+stats.Sent.ECT1
	s.PacketsSent, s.PacketsLost, s.CEMarks, s.Holds = s.PacketsECT+stats.Sent.NotECT, stats.Lost, stats.CEMarks, stats.Holds
	return s
}

func (s *Scenario) delayOf(frames video.Frames, quantile float64) result.Millis {
	return result.InMillis(max(frames.Delay(quantile)-s.RTT/2, 0))
}

func (s *Scenario) describeCall(frames video.Frames) *result.Video {
	return &result.Video{Frames: len(frames), Missing: len(frames) - len(frames.Whole()), P50: s.delayOf(frames, 0.5), P95: s.delayOf(frames, 0.95)}
}

func (s *Scenario) sampleCall(call *video.Call, b *bottleneck, start, end time.Time) (samples []result.VideoSample) {
	step, thirds := max(6*video.Period, end.Sub(start)/maxSamples), s.thirds()
	for at := step; at <= end.Sub(start); at += step {
		frames := call.Between(start.Add(at-step), start.Add(at))
		third := min(max(3*(at-step/2-s.WarmUp)/s.Duration, 0), 2)
		sample := result.VideoSample{End: result.InSeconds(at), Link: result.BitRate(thirds[third]), Delay: s.delayOf(frames, 1)}
		if b.trace != nil {
			sample.Link = b.capacityBetween(start.Add(at-step), start.Add(at))
		}
		for _, f := range frames {
			sample.Target += result.BitRate(f.Target) / result.BitRate(len(frames))
		}
		samples = append(samples, sample)
	}
	return samples
}
