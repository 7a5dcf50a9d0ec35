package hook

import (
	"github.com/quic-go/quic-go"
	"github.com/quic-go/quic-go/qlog"

	"github.com/ecnquic/ecnquic/cc"
	"github.com/ecnquic/ecnquic/transport/internal/hook/layout"
)

// blockage finds out whether flow control holds data back: https://www.rfc-editor.org/rfc/rfc9000#section-4.1
//
// quic-go tells its peer when it reaches a limit. It does so also if it has nothing more to send, and again if
// that frame is lost. So a frame only names a stream to look at, and the stream itself says whether data waits.
type blockage struct {
	streams     map[*quic.SendStream]cc.Bytes // each with the limit that it has reached
	keptBySweep int

	latest       layout.StreamFrame // the last one sent
	connectionAt cc.Bytes           // the limit that all streams together have reached
	cutShort     *quic.SendStream   // by that limit; nil for none
}

func (b *blockage) onSent(f *layout.Fields, streams []layout.StreamFrame, frames []layout.Frame) {
	if len(streams) > 0 {
		b.latest.Handler = streams[len(streams)-1].Handler
	}
	for i := range frames {
		switch frame := any(frames[i].Frame).(type) {
		case *qlog.DataBlockedFrame:
			if limit := cc.Bytes(frame.MaximumData); limit > b.connectionAt {
				b.connectionAt = limit
				b.cutShort = b.latest.Stream()
			}
		case *qlog.StreamDataBlockedFrame:
			b.onStreamBlocked(frame, streams)
			b.forgetFreed(f)
		}
	}
}

// onStreamBlocked finds the stream by its data, with which the frame first goes.
func (b *blockage) onStreamBlocked(frame *qlog.StreamDataBlockedFrame, streams []layout.StreamFrame) {
	for i := range streams {
		stream := streams[i].Stream()
		if stream == nil || stream.StreamID() != frame.StreamID {
			continue
		}
		if b.streams == nil {
			b.streams = map[*quic.SendStream]cc.Bytes{}
		}
		b.streams[stream] = max(b.streams[stream], cc.Bytes(frame.MaximumStreamData))
	}
}

// holdsData also forgets the streams that it finds to have passed their limit, or to have ended.
func (b *blockage) holdsData(f *layout.Fields) bool {
	if b.cutShort != nil && b.connectionAt >= *f.SendWindow && f.Progress(b.cutShort).HasUnsent {
		return true
	}
	for stream := range b.streams {
		if b.isBlocked(f, stream) {
			return true
		}
	}
	return false
}

// forgetFreed bounds the map on a connection that is never free to send, and so never asks holdsData.
func (b *blockage) forgetFreed(f *layout.Fields) {
	// A sweep for each frame would take quadratic time. One whenever the map has doubled takes linear time.
	if len(b.streams) < 2*b.keptBySweep {
		return
	}
	for stream := range b.streams {
		b.isBlocked(f, stream)
	}
	b.keptBySweep = len(b.streams)
}

// isBlocked forgets a stream that its limit can no longer block.
func (b *blockage) isBlocked(f *layout.Fields, stream *quic.SendStream) bool {
	progress := f.Progress(stream)
	ended := !progress.HasUnsent && stream.Context().Err() != nil
	if ended || progress.Sent > b.streams[stream] {
		delete(b.streams, stream)
		return false
	}
	return progress.HasUnsent
}
