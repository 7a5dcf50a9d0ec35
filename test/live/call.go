package live

import (
	"context"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/ecnquic/ecnquic/cc"
	"github.com/ecnquic/ecnquic/internal/video"
	"github.com/ecnquic/ecnquic/test/paths"
	"github.com/ecnquic/ecnquic/test/testkit"
	"github.com/ecnquic/ecnquic/transport/media"
)

// A call's video may have any rate between these. On a faster link, its share says only how far that is above the most.
const leastVideo, mostVideo = 150e3, 20e6

// call sends video and audio until the run ends.
func (f *flow) call(ctx context.Context) error {
	sender, err := media.NewSender(f.client, media.Config{Min: leastVideo, Max: mostVideo})
	if err != nil {
		return err
	}
	f.note((*paths.Meter).Begin)
	audio := &video.Call{ID: 1}
	go f.video.Receive(ctx, f.server.ReceiveDatagram, audio)
	camera := video.Camera()
	camera.LeastKey = int(f.Size)
	var encoders errgroup.Group
	for _, stream := range []struct {
		*video.Call
		habits video.Habits
		config media.TrackConfig
	}{
		{&f.video, camera, media.TrackConfig{Min: leastVideo, Max: mostVideo, Repair: !f.Controller.IsStock()}},
		{audio, video.Audio(), media.TrackConfig{Priority: 1, Min: video.AudioRate, Max: video.AudioRate}},
	} {
		track, err := sender.NewTrack(stream.config)
		if err != nil {
			return err
		}
		encoders.Go(func() error { return stream.Send(ctx, video.Track{Track: track}, stream.habits.NewEncoder(f.r.c.Seed)) })
		testkit.Stagger()
	}
	return encoders.Wait()
}

// watchCall gives the meter the frames that a viewer sees, and returns the delay of those that arrived at the 95th percentile.
func (f *flow) watchCall() time.Duration {
	var shownAt time.Duration
	for _, frame := range f.video.Between(time.Time{}, time.Now()).Shown() {
		shownAt = max(shownAt, frame.At.Add(frame.Shown).Sub(f.r.start))
		f.meter.Arrive(shownAt, cc.Bytes(frame.Size))
	}
	return f.video.Between(f.r.start.Add(f.r.c.WarmUp), time.Now()).Delay(0.95)
}
