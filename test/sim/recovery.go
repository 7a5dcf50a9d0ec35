package sim

// Loss detection: https://www.rfc-editor.org/rfc/rfc9002#section-6

import (
	"time"

	"github.com/ecnquic/ecnquic/cc"
	"github.com/ecnquic/ecnquic/testbed/link"
)

const (
	packetThreshold  = 3
	granularity      = time.Millisecond
	probesPerTimeout = 2
	longestTimeout   = time.Minute
)

type packetState uint8

const (
	inFlight  packetState = iota
	abandoned             // by a probe timeout, which has sent its data again
	declaredLost
	settled
)

type sentPacket struct {
	sentAt  time.Duration
	segment segment
	state   packetState
}

type recovery struct {
	packets      []sentPacket    // by number
	oldest       cc.PacketNumber // none before it is in flight or abandoned
	outstanding  int
	largestAcked cc.PacketNumber
	arrivalsSeen int // of the receiver's list
	lastSentAt   time.Duration
	lossAt       time.Duration
	timeouts     int
	ack          cc.Ack
}

// Oldest returns the first packet whose fate is open. It is the next to be sent if there is none.
func (c *Conn) Oldest() cc.PacketNumber { return c.oldest }

func (c *Conn) lossAlarm() time.Duration {
	if c.lossAt != never || c.outstanding == 0 {
		return c.lossAt
	}
	timeout := c.RTT.Smoothed + max(4*c.RTT.Variation, granularity) + c.RTT.MaxAckDelay
	const mostDoublings = 16 // which keeps the shift from overflowing
	return max(c.lastSentAt+min(timeout<<min(c.timeouts, mostDoublings), longestTimeout), c.confirmedAt)
}

func (c *Conn) onLossAlarm() {
	if c.lossAt != never {
		c.ack.Lost = c.ack.Lost[:0]
		c.detectLosses()
		c.Control.OnLoss(c.now(), c.ack.Lost)
		return
	}
	c.timeouts++
	for range probesPerTimeout {
		c.transmit(c.abandonOldest(), cc.Probe)
	}
}

// abandonOldest takes a packet out of flight, as quic-go does to fill a probe, and returns its data.
func (c *Conn) abandonOldest() segment {
	for number := c.oldest; int(number) < len(c.packets); number++ {
		if p := &c.packets[number]; p.state == inFlight {
			p.state = abandoned
			c.outstanding--
			c.Control.Abandon(number)
			return p.segment
		}
	}
	return noSegment
}

func (c *Conn) onAck(tag link.Tag) {
	frame := &c.peer.frames[tag]
	c.credit = max(c.credit, frame.credit)
	c.wakeAt = c.network.Now()
	if frame.arrivals <= c.arrivalsSeen {
		return
	}
	c.ack = cc.Ack{Largest: frame.largest, Counts: frame.counts, Acked: c.ack.Acked[:0], Lost: c.ack.Lost[:0], Spurious: c.ack.Spurious[:0]}
	for _, number := range c.peer.arrivals[c.arrivalsSeen:frame.arrivals] {
		c.settle(number, frame)
	}
	c.arrivalsSeen = frame.arrivals
	c.largestAcked = frame.largest
	c.detectLosses()
	c.ack.RTT = c.RTT
	if c.Watch != nil {
		defer c.Watch(&c.ack)()
	}
	c.Control.OnAck(c.now(), &c.ack)
}

func (c *Conn) settle(number cc.PacketNumber, frame *ackFrame) {
	p := &c.packets[number]
	switch p.state {
	case inFlight:
		c.timeouts = 0
		c.outstanding--
		c.ack.Acked = append(c.ack.Acked, number)
		if number == frame.largest {
			c.updateRTT(c.network.Now()-p.sentAt, frame.delay)
		}
	case abandoned:
		c.ack.Acked = append(c.ack.Acked, number)
	case declaredLost:
		c.ack.Spurious = append(c.ack.Spurious, number)
	case settled:
	}
	p.state = settled
}

// https://www.rfc-editor.org/rfc/rfc9002#section-5.3
func (c *Conn) updateRTT(sample, ackDelay time.Duration) {
	r := &c.RTT
	r.Min = min(r.Min, sample)
	if sample-r.Min >= ackDelay {
		sample -= ackDelay
	}
	r.Latest = sample
	r.Variation += ((r.Smoothed - sample).Abs() - r.Variation) / 4
	r.Smoothed += (sample - r.Smoothed) / 8
}

func (c *Conn) detectLosses() {
	wait := max(max(c.RTT.Latest, c.RTT.Smoothed)*9/8, granularity)
	c.lossAt = never
	for ; c.oldest <= c.largestAcked; c.oldest++ {
		p := &c.packets[c.oldest]
		switch {
		case p.state == settled:
			continue
		case p.state == abandoned:
		case c.largestAcked-c.oldest >= packetThreshold || p.sentAt+wait <= c.network.Now():
			c.outstanding--
			if p.segment != noSegment {
				c.toResend = append(c.toResend, p.segment)
			}
		default:
			c.lossAt = p.sentAt + wait
			return
		}
		p.state = declaredLost
		c.ack.Lost = append(c.ack.Lost, c.oldest)
	}
}
