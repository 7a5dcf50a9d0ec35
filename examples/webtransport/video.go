package main

import (
	"net/http"
	"slices"
	"time"

	"github.com/quic-go/webtransport-go"

	"github.com/ecnquic/ecnquic/transport/h3"
	"github.com/ecnquic/ecnquic/transport/media"
)

const (
	framesPerSecond = 30
	lifetime        = 200 * time.Millisecond // of a frame
	keyFrameFactor  = 5
)

// sendVideo makes up frames at the rate that the path has for them, until the session ends.
func sendVideo(r *http.Request, session *webtransport.Session) error {
	sender, err := media.NewSender(h3.Conn(r), media.Config{Min: 200e3, Max: 20e6, Send: session.SendDatagram})
	if err != nil {
		return err
	}
	ticker := time.NewTicker(time.Second / framesPerSecond)
	defer ticker.Stop()
	for {
		select {
		case <-session.Context().Done():
			return nil
		case captured := <-ticker.C:
			size := int(sender.Target() / 8 / framesPerSecond)
			if sender.NeedsKeyFrame() {
				size *= keyFrameFactor
			}
			// A real application numbers its frames and their parts.
			datagrams := slices.Collect(slices.Chunk(make([]byte, size), sender.MaxDatagramSize()))
			if err := sender.SendFrame(datagrams, captured.Add(lifetime)); err != nil {
				return err
			}
		}
	}
}
