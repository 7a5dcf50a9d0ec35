package main

import (
	"context"
	"io"
	"sync/atomic"
	"time"

	"github.com/ecnquic/ecnquic/cc"
	"github.com/ecnquic/ecnquic/transport"
)

const (
	framesPerSecond                = 30
	minBitrate, maxBitrate cc.Rate = 200e3, 20e6
)

// An encoder makes frames at the bitrate that it is told.
type encoder struct{ bitrate atomic.Int64 }

// follow sets the bitrate from the flow until ctx or the connection ends.
func (e *encoder) follow(ctx context.Context, flow *transport.Flow) {
	for stats, err := flow.Stats(), error(nil); err == nil; stats, err = flow.WaitForChange(ctx, stats) {
		target := 0.85 * stats.DeliveryRate // leave room for the queue to drain
		if stats.AppLimited {
			target = min(1.25*stats.DeliveryRate, 0.85*stats.PacingRate) // the path could take more
		}
		e.bitrate.Store(int64(min(max(target, minBitrate), maxBitrate)))
	}
}

// stream writes frames, and skips those that a slow path has no time for.
func (e *encoder) stream(w io.Writer) {
	for range time.Tick(time.Second / framesPerSecond) {
		if _, err := w.Write(make([]byte, e.bitrate.Load()/8/framesPerSecond)); err != nil {
			return
		}
	}
}
