package layout

import (
	"unsafe"

	"github.com/ecnquic/ecnquic/cc"
)

// A Gate hides streams and datagrams from the packer. Handshake messages and
// control frames still go: without its flow-control updates, the peer would be held too.
type Gate struct {
	closed      bool
	swapStreams func()
	hasData     func() bool

	datagrams       *unsafe.Pointer
	hiddenDatagrams unsafe.Pointer

	acks      *ackSource
	otherAcks ackSource
}

type ackSource interface {
	GetAckFrame(level Level, now cc.Time, onlyIfDue bool) *AckFrame
}

// dueAcks gives out an ACK only when one is due. The packer takes one early whenever
// it expects data to carry it, and behind a closed gate that data never comes.
type dueAcks struct{ source ackSource }

func (a dueAcks) GetAckFrame(level Level, now cc.Time, onlyIfDue bool) *AckFrame {
	return a.source.GetAckFrame(level, now, onlyIfDue || level == Level1RTT)
}

func useGate[Source interface{ HasData() bool }](c *checker, p *parts, g *Gate, shut func(open Source) Source) {
	g.datagrams = field[unsafe.Pointer](c, p.packer, "datagramQueue")
	g.acks = field[ackSource](c, p.packer, "acks")
	slot := field[Source](c, p.packer, "framer")
	if c.err != nil {
		return
	}
	g.otherAcks = dueAcks{*g.acks}
	g.hasData = (*slot).HasData
	other := shut(*slot)
	g.swapStreams = func() { *slot, other = other, *slot }
}

// Closed reports whether data is hidden.
func (g *Gate) Closed() bool { return g.closed }

// Set closes or opens the gate.
func (g *Gate) Set(closed bool) {
	if closed == g.closed {
		return
	}
	g.closed = closed
	*g.datagrams, g.hiddenDatagrams = g.hiddenDatagrams, *g.datagrams
	*g.acks, g.otherAcks = g.otherAcks, *g.acks
	g.swapStreams()
}

// HasFrames reports whether anything but datagrams waits, on either side of the gate.
func (g *Gate) HasFrames() bool { return g.hasData() }
