package layout

import (
	"reflect"
	"sync"
	"unsafe"

	"github.com/quic-go/quic-go"

	"github.com/ecnquic/ecnquic/cc"
)

// streamOffsets are the places of some fields in a quic.SendStream.
type streamOffsets struct{ mutex, sent, writing, buffered uintptr }

func locateStream(c *checker) streamOffsets {
	stream := reflect.TypeFor[*quic.SendStream]()
	return streamOffsets{
		mutex:    offset[sync.Mutex](c, stream, "mutex"),
		sent:     offset[cc.Bytes](c, stream, "writeOffset"),
		writing:  offset[[]byte](c, stream, "dataForWriting"),
		buffered: offset[unsafe.Pointer](c, stream, "nextFrame"),
	}
}

// Stream returns the stream that a frame came from, or nil. quic-go's handler of a frame is its stream under another type.
func (s *StreamFrame) Stream() *quic.SendStream {
	handler, streamType := reflect.ValueOf(s.Handler), reflect.TypeFor[*quic.SendStream]()
	if !handler.IsValid() || !handler.CanConvert(streamType) {
		return nil
	}
	stream, _ := reflect.TypeAssert[*quic.SendStream](handler.Convert(streamType))
	return stream
}

// Progress is how far a stream has got.
type Progress struct {
	Sent      cc.Bytes // without retransmissions
	HasUnsent bool     // the application has written more
}

// Progress takes the stream's lock.
func (f *Fields) Progress(stream *quic.SendStream) Progress {
	base := unsafe.Pointer(stream)
	mutex := (*sync.Mutex)(unsafe.Add(base, f.stream.mutex))
	mutex.Lock()
	defer mutex.Unlock()
	writing := *(*[]byte)(unsafe.Add(base, f.stream.writing))
	buffered := *(*unsafe.Pointer)(unsafe.Add(base, f.stream.buffered))
	return Progress{Sent: *(*cc.Bytes)(unsafe.Add(base, f.stream.sent)), HasUnsent: len(writing) > 0 || buffered != nil}
}
