package hook

import (
	"unsafe"

	"github.com/ecnquic/ecnquic/cc"
)

// A gate hides streams and datagrams from the packer during a hold. Control
// frames still go: without its flow-control updates, the peer would be held too.
type gate struct {
	frameSource
	conn      *Conn
	datagrams unsafe.Pointer
	closed    bool
}

func (g *gate) set(closed bool) {
	c := g.conn
	if g.closed = closed; closed {
		g.frameSource, g.datagrams = *c.frames, *c.datagrams
		*c.frames, *c.datagrams = g, nil
	} else {
		*c.frames, *c.datagrams = g.frameSource, g.datagrams
	}
}

func (*gate) AppendStreamFrames(frames []frame, streams []streamFrame, _ cc.Bytes, _ version) ([]frame, []streamFrame, cc.Bytes) {
	return frames, streams, 0
}
