package search

import (
	"testing"
	"time"

	"github.com/ecnquic/ecnquic/internal/testkit"
	"github.com/ecnquic/ecnquic/internal/video"
	"github.com/ecnquic/ecnquic/testbed/link"
	"github.com/ecnquic/ecnquic/transport/media"
)

const (
	leastVideo, mostVideo = 150e3, 20e6
	// A slower link could not carry the least video, its key frames and the audio.
	slowestForACall link.Rate = 3 * leastVideo
)

func (c Case) habits() video.Habits {
	habits := map[encoder]video.Habits{camera: video.Camera(), screen: video.Screen(), layered: video.Layered(leastVideo, 500e3, 1500e3)}[c.Encoder]
	habits.LeastKey = int(c.Size)
	return habits
}

// startCall sends video and audio until the run ends. A failure shows as a freeze.
func (f *flow) startCall(t *testing.T, c Case) {
	if f.failure() != nil {
		return
	}
	sender, err := media.NewSender(f.client, media.Config{Min: leastVideo, Max: mostVideo})
	testkit.Check(t, err)
	audio := &video.Call{ID: 1}
	go f.video.Receive(t.Context(), f.server.ReceiveDatagram, audio)
	encode := func(stream *video.Call, habits video.Habits, config media.TrackConfig) {
		var outlet video.Sender = sender
		if c.Tracks {
			track, err := sender.NewTrack(config)
			testkit.Check(t, err)
			outlet = video.Track{Track: track}
		}
		go func() { _ = stream.Send(t.Context(), outlet, habits.NewEncoder(c.Seed)) }()
		testkit.Stagger()
	}
	encode(&f.video, c.habits(), media.TrackConfig{Min: leastVideo, Max: mostVideo})
	encode(audio, video.Audio(), media.TrackConfig{Priority: 1, Min: video.AudioRate, Max: video.AudioRate})
}

// longestFreeze is the longest time since a moment in which no whole frame of video has arrived.
func (f *flow) longestFreeze(since time.Time) (longest time.Duration) {
	last := since
	for _, frame := range f.video.Between(time.Time{}, time.Now()).Whole() {
		if arrived := frame.At.Add(frame.Delay); arrived.After(last) {
			longest = max(longest, arrived.Sub(last))
			last = arrived
		}
	}
	return max(longest, time.Since(last))
}

// allowedFreeze is a second and a key frame's time. From a collapsed window, that includes the round trips of slow start.
func (c Case) allowedFreeze() time.Duration {
	const slowStartRounds = 8
	return time.Second + timeToSend(float64(c.Size)/testkit.PacketSize, c.finalRate()) + slowStartRounds*c.round()
}
