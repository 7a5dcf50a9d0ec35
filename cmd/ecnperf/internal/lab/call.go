package lab

import (
	"context"
	"errors"
	"net/netip"
	"sync"
	"time"

	"github.com/quic-go/quic-go"
	"golang.org/x/sync/errgroup"

	"github.com/ecnquic/ecnquic/cc"
	"github.com/ecnquic/ecnquic/cmd/ecnperf/internal/result"
	"github.com/ecnquic/ecnquic/cmd/ecnperf/internal/session"
	"github.com/ecnquic/ecnquic/internal/selfsigned"
	"github.com/ecnquic/ecnquic/internal/video"
	"github.com/ecnquic/ecnquic/testbed/link"
	"github.com/ecnquic/ecnquic/transport"
	"github.com/ecnquic/ecnquic/transport/media"
)

// call sends audio and video through the bottleneck.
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
	tracks, err := s.openTracks(caller, mix.controllers()[0] != session.Stock)
	if err != nil {
		return run, err
	}

	picture, sound := &tracks[0].call, &tracks[1].call
	start := time.Now()
	sending, hangUp := context.WithCancel(ctx)
	defer hangUp()
	running.Go(func() { picture.Receive(viewer.Context(), viewer.ReceiveDatagram, sound) })
	var encoders errgroup.Group
	for _, t := range tracks {
		encoders.Go(func() error { return t.call.Send(sending, t.sender, t.encoder) })
	}
	running.Go(func() { s.interrupt(sending, bottleneck) })
	m := &meter{scenario: s, queue: s.queueOf(mix), link: bottleneck, started: make(chan struct{})}
	close(m.started)
	m.measure(ctx, &run)
	end := time.Now()
	hangUp()
	sleep(ctx, s.RTT+2*video.Lifetime) // for the last frames

	run.Name, run.Schema, run.Intervals = string(mix), result.Schema, []result.Interval{}
	if from := start.Add(s.WarmUp); end.After(from) {
		frames := picture.Between(from, end)
		run.Summary = summariseCall(frames, end.Sub(from), flow.Stats())
		run.Video = s.describeCall(frames, sound.Between(from, end))
		run.Video.Samples = s.sampleCall(picture, sound, bottleneck, start, end)
	}
	return run, errors.Join(encoders.Wait(), ctx.Err())
}

// A callTrack is one stream of a call, from its encoder to its record.
type callTrack struct {
	encoder *video.Encoder
	sender  video.Track
	call    video.Call
}

// openTracks returns the video, in layers that are a factor of 1.5 apart, and then the audio.
func (s *Scenario) openTracks(conn *quic.Conn, repair bool) ([]*callTrack, error) {
	const layerStep = 1.5
	least, most := min(150e3, cc.Rate(s.thirds()[1])/2), 2*cc.Rate(s.Rate)
	var layers []cc.Rate
	for layer := least; layer < most; layer *= layerStep {
		layers = append(layers, layer)
	}
	sender, err := media.NewSender(conn, media.Config{Min: least + video.AudioRate, Max: most + video.AudioRate})
	if err != nil {
		return nil, err
	}
	picture, pictureErr := sender.NewTrack(media.TrackConfig{Min: least, Max: most, Repair: repair})
	sound, soundErr := sender.NewTrack(media.TrackConfig{Priority: 1, Min: video.AudioRate, Max: video.AudioRate})
	return []*callTrack{
		{encoder: video.Layered(layers...).NewEncoder(1), sender: video.Track{Track: picture}},
		{encoder: video.Audio().NewEncoder(1), sender: video.Track{Track: sound}, call: video.Call{ID: 1}},
	}, errors.Join(pictureErr, soundErr)
}

// outage is when a call's link carries nothing, from the start of the run: for a twenty-fourth of the time, early in the first third.
func (s *Scenario) outage() (from, to time.Duration) {
	from = s.WarmUp + s.Duration/12
	return from, from + s.Duration/24
}

func (s *Scenario) interrupt(ctx context.Context, b *bottleneck) {
	from, to := s.outage()
	sleep(ctx, from)
	b.SetFault(link.Forward, link.Outage)
	sleep(ctx, to-from)
	b.SetFault(link.Forward, link.NoFault)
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

func (s *Scenario) describeCall(picture, sound video.Frames) *result.Video {
	frozen, _ := picture.Frozen()
	return &result.Video{
		Viewer: &result.Viewer{Shown: len(picture.Shown()), Frozen: result.InSeconds(frozen)},
		Frames: len(picture), Missing: len(picture) - len(picture.Whole()), P50: s.delayOf(picture, 0.5), P95: s.delayOf(picture, 0.95),
		Audio: &result.Audio{Frames: len(sound), Missing: len(sound) - len(sound.Whole()), P95: s.delayOf(sound, 0.95)},
	}
}

func (s *Scenario) sampleCall(picture, sound *video.Call, b *bottleneck, start, end time.Time) (samples []result.VideoSample) {
	step := max(6*video.Period, end.Sub(start)/maxSamples)
	for at := step; at <= end.Sub(start); at += step {
		from, to := start.Add(at-step), start.Add(at)
		frames := picture.Between(from, to)
		sample := result.VideoSample{End: result.InSeconds(at), Delay: s.delayOf(frames, 1), AudioDelay: s.delayOf(sound.Between(from, to), 1)}
		middle := at - step/2
		switch outFrom, outTo := s.outage(); {
		case middle >= outFrom && middle < outTo:
		case b.trace != nil:
			sample.Link = b.capacityBetween(from, to)
		default:
			third := min(max(3*(middle-s.WarmUp)/s.Duration, 0), 2)
			sample.Link = result.BitRate(s.thirds()[third])
		}
		for _, f := range frames {
			sample.Target += result.BitRate(f.Target) / result.BitRate(len(frames))
			sample.Layer += result.BitRate(f.Layer) / result.BitRate(len(frames))
		}
		samples = append(samples, sample)
	}
	return samples
}
