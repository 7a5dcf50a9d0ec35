package layout

import (
	"sync"
	"unsafe"
)

// A Gate hides streams and datagrams from the packer. Handshake messages and
// control frames still go: without its flow-control updates, the peer would be held too.
type Gate struct {
	closed      bool
	swapStreams func()
	hasData     func() bool

	datagrams *unsafe.Pointer
	hidden    unsafe.Pointer

	mutex     *sync.Mutex // guards the three kinds of control frame
	getters   *map[streamID]foreign
	frames    *[]controlFrame
	responses *[]unsafe.Pointer
}

func useGate[Source interface{ HasData() bool }](c *checker, p *parts, g *Gate, shut func(open Source) Source) {
	slot := field[Source](c, p.packer, "framer")
	if c.err != nil {
		return
	}
	other := shut(*slot)
	g.swapStreams, g.hasData = func() { *slot, other = other, *slot }, (*slot).HasData
}

// Closed reports whether data is hidden.
func (g *Gate) Closed() bool { return g.closed }

// Set closes or opens the gate.
func (g *Gate) Set(closed bool) {
	if closed != g.closed {
		g.closed, *g.datagrams, g.hidden = closed, g.hidden, *g.datagrams
		g.swapStreams()
	}
}

// HasFrames reports whether anything but datagrams waits, on either side of the gate.
func (g *Gate) HasFrames() bool { return g.hasData() }

// hasControlFrames must be exact: a packer that expects frames sends an ACK before one is due.
func (g *Gate) hasControlFrames() bool {
	g.mutex.Lock()
	defer g.mutex.Unlock()
	return len(*g.getters)+len(*g.frames)+len(*g.responses) > 0
}
