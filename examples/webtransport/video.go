package main

import (
	"context"
	"errors"
	"net/http"
	"slices"
	"time"

	"github.com/quic-go/webtransport-go"

	"github.com/ecnquic/ecnquic/transport/h3"
	"github.com/ecnquic/ecnquic/transport/media"
)

const keyFrameFactor = 5

// sendVideo makes up sound and pictures at the rate that the path has for them, until the session ends.
func sendVideo(r *http.Request, session *webtransport.Session) error {
	sender, err := media.NewSender(h3.Conn(r), media.Config{Min: 200e3, Max: 20e6, Send: session.SendDatagram})
	if err != nil {
		return err
	}
	defer func() { _ = sender.Close() }()
	audio, audioErr := sender.NewTrack(media.TrackConfig{Priority: 1, Min: 24e3, Max: 64e3})
	video, videoErr := sender.NewTrack(media.TrackConfig{Min: 150e3, Max: 20e6, Repair: true})
	if err := errors.Join(audioErr, videoErr); err != nil {
		return err
	}

	ctx := session.Context()
	sound := encoder{sender: sender, track: audio, period: 20 * time.Millisecond, lifetime: 60 * time.Millisecond}
	picture := encoder{sender: sender, track: video, period: time.Second / 30, lifetime: 200 * time.Millisecond, keyIsDue: true}
	audioEnded := make(chan error, 1)
	go func() { audioEnded <- sound.run(ctx) }()
	return errors.Join(picture.run(ctx), <-audioEnded)
}

// An encoder makes up one track's frames. If it starts with no key frame, as for sound, it is never asked for one.
type encoder struct {
	sender           *media.Sender
	track            *media.Track
	period, lifetime time.Duration
	keyIsDue         bool
}

func (e *encoder) run(ctx context.Context) error {
	ticker := time.NewTicker(e.period)
	defer ticker.Stop()
	for {
		select {
		case <-ctx.Done():
			return nil
		case captured := <-ticker.C:
			if err := e.send(captured); err != nil {
				return err
			}
		}
	}
}

func (e *encoder) send(captured time.Time) error {
	size := int(float64(e.track.Target()) / 8 * e.period.Seconds())
	key := e.track.NeedsKeyFrame() || e.keyIsDue
	if key {
		size *= keyFrameFactor
		e.keyIsDue = false
	}
	// A real application names its tracks, and numbers its frames and their parts.
	datagrams := slices.Collect(slices.Chunk(make([]byte, size), e.sender.MaxDatagramSize()))
	return e.track.Send(media.Frame{Datagrams: datagrams, Deadline: captured.Add(e.lifetime), Key: key})
}
