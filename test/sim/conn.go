package sim

import (
	"cmp"
	"time"

	"github.com/ecnquic/ecnquic/cc"
	"github.com/ecnquic/ecnquic/ecn"
	"github.com/ecnquic/ecnquic/testbed/link"
)

// A Control is a *cc.Sender, or the model of quic-go's own controller.
type Control interface {
	SetRTT(cc.RTT)
	Limit(cc.Time) (cc.Limit, cc.Time)
	CodepointFor(cc.Time, cc.Content) ecn.Codepoint
	OnSent(cc.Time, cc.Packet)
	OnAck(cc.Time, *cc.Ack)
	OnLoss(cc.Time, []cc.PacketNumber)
	Abandon(cc.PacketNumber)
}

// A ConnConfig sets up a [Conn] whose handshake is done.
type ConnConfig struct {
	Control      Control
	RTT          cc.RTT        // as the handshake has measured it
	ConfirmAfter time.Duration // until then it marks nothing, as a client does
	ExtraDelay   time.Duration
	DatagramSize cc.Bytes // 1200 by default

	InitialWindow, MaxWindow cc.Bytes // the receiver's, for each message; unlimited by default
	AckEach                  bool     // the receiver acknowledges each packet, and not each second one

	// Fate, if set, decides what becomes of each packet before the link sees it. Numbers start at 1.
	Fate func(cc.PacketNumber) Fate
	// Watch, if set, is called just before the control is given each ACK, and returns what to call just after.
	Watch func(*cc.Ack) (after func())
}

// A Fate is what a test does to one packet.
type Fate struct {
	Drop, Mark bool
	Delay      time.Duration
}

// Overhead is what a packet's header, tag and frame header take.
const Overhead cc.Bytes = 29

// A segment is the part of the data that one packet carries. They are numbered from 0, across all messages.
type segment int32

const noSegment segment = -1

// A Conn is a sender, together with its receiver.
type Conn struct {
	ConnConfig
	network     *Network
	port        uint16
	confirmedAt time.Duration
	peer        receiver
	recovery

	written, sent cc.Bytes   // of data, without retransmissions
	credit        cc.Bytes   // the receiver's limit on sent
	segmentEnds   []cc.Bytes // the offset after each
	toResend      []segment
	wakeAt        time.Duration
}

// Connect adds a connection to the network.
func (n *Network) Connect(config ConnConfig) *Conn {
	config.DatagramSize = cmp.Or(config.DatagramSize, 1200)
	config.InitialWindow = cmp.Or(config.InitialWindow, 1<<60)
	c := &Conn{ConnConfig: config, network: n, port: uint16(len(n.conns)), confirmedAt: n.Now() + config.ConfirmAfter, wakeAt: n.Now()}
	c.peer = receiver{conn: c, ackAt: never, highest: noSegment}
	c.recovery = recovery{packets: []sentPacket{{state: settled}}, oldest: 1, lossAt: never}
	c.Control.SetRTT(config.RTT)
	n.conns = append(n.conns, c)
	return c
}

// Write starts a message, as on a new stream.
func (c *Conn) Write(size cc.Bytes) {
	c.peer.openStream(c.written)
	c.credit = c.written + c.InitialWindow
	c.written += size
	c.wakeAt = c.network.Now()
}

// StopWriting gives up the data that has not been sent yet.
func (c *Conn) StopWriting() { c.written = c.sent }

// Unsent is the data that waits for its first turn.
func (c *Conn) Unsent() cc.Bytes { return c.written - c.sent }

// Read is the data that has arrived in order.
func (c *Conn) Read() cc.Bytes { return c.peer.read }

// AllRead reports whether all that was written has arrived.
func (c *Conn) AllRead() bool { return c.peer.read == c.written }

// LastSent returns the number of the latest packet, and when it left.
func (c *Conn) LastSent() (cc.PacketNumber, time.Duration) {
	return cc.PacketNumber(len(c.packets) - 1), c.lastSentAt
}

func (c *Conn) now() cc.Time { return cc.Time(c.network.Now()) }

// act answers the timers that are due, and sends what the control allows.
func (c *Conn) act() {
	now := c.network.Now()
	if c.lossAlarm() <= now {
		c.onLossAlarm()
		c.wakeAt = now
	}
	if c.wakeAt > now {
		return
	}
	c.wakeAt = never
	for {
		limit, until := c.Control.Limit(c.now())
		if limit == cc.PacingLimited || limit == cc.Held {
			c.wakeAt = time.Duration(until)
		}
		if limit != cc.NoLimit {
			return
		}
		next := c.nextSegment()
		if next == noSegment {
			return
		}
		c.transmit(next, cc.Data)
	}
}

// nextSegment takes lost data before new data.
func (c *Conn) nextSegment() segment {
	if len(c.toResend) > 0 {
		next := c.toResend[0]
		c.toResend = c.toResend[1:]
		return next
	}
	size := min(c.DatagramSize-Overhead, min(c.written, c.credit)-c.sent)
	if size <= 0 {
		return noSegment
	}
	c.sent += size
	c.segmentEnds = append(c.segmentEnds, c.sent)
	return segment(len(c.segmentEnds) - 1)
}

func (c *Conn) sizeOf(s segment) cc.Bytes {
	switch s {
	case noSegment:
		return 0
	case 0:
		return c.segmentEnds[0]
	}
	return c.segmentEnds[s] - c.segmentEnds[s-1]
}

func (c *Conn) transmit(s segment, content cc.Content) {
	now := c.network.Now()
	p := cc.Packet{Number: cc.PacketNumber(len(c.packets)), Size: c.sizeOf(s) + Overhead}
	if now >= c.confirmedAt {
		p.Codepoint = c.Control.CodepointFor(c.now(), content)
	}
	c.packets = append(c.packets, sentPacket{sentAt: now, segment: s})
	c.outstanding++
	c.lastSentAt = now
	c.Control.OnSent(c.now(), p)

	var fate Fate
	if c.Fate != nil {
		fate = c.Fate(p.Number)
	}
	if fate.Mark && p.Codepoint.IsECT() {
		p.Codepoint = ecn.CE
	}
	if !fate.Drop {
		c.network.Send(link.Forward, link.Datagram{Port: c.port, Tag: link.Tag(p.Number), Size: uint16(p.Size), Codepoint: p.Codepoint, Delay: c.ExtraDelay + fate.Delay})
	}
}
