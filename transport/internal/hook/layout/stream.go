package layout

import (
	"reflect"
	"unsafe"

	"github.com/quic-go/quic-go"

	"github.com/ecnquic/ecnquic/cc"
)

func locateStreamFrame(c *checker, conn reflect.Value, f *Fields) {
	const streamFrames = 3 // the place among the arguments
	sentPacket := c.signature(conn, "sentPacketHandler", "SentPacket")
	if sentPacket == nil || sentPacket.NumIn() <= streamFrames || sentPacket.In(streamFrames).Kind() != reflect.Slice {
		c.failf("sentPacketHandler has no method SentPacket that takes stream frames")
		return
	}
	if frame, ok := c.member(sentPacket.In(streamFrames).Elem(), "Frame"); ok {
		f.streamID = offset[streamID](c, frame.Type, "StreamID")
		f.streamOffset = offset[cc.Bytes](c, frame.Type, "Offset")
	}
}

// StreamPosition returns a frame's stream, and where in that its data starts.
func (f *Fields) StreamPosition(frame *StreamFrame) (quic.StreamID, cc.Bytes) {
	return *(*quic.StreamID)(unsafe.Add(frame.Frame, f.streamID)), *(*cc.Bytes)(unsafe.Add(frame.Frame, f.streamOffset))
}
