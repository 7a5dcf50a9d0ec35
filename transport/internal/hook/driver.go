package hook

import (
	"reflect"
	"time"

	"github.com/ecnquic/ecnquic/cc"
	"github.com/ecnquic/ecnquic/ecn"
	"github.com/ecnquic/ecnquic/internal/alarm"
)

const (
	defaultMaxAckDelay          = 25 * time.Millisecond
	minDatagramSize    cc.Bytes = 1200
)

// A driver wraps quic-go's sent-packet handler. quic-go still detects loss and
// retransmits; a cc.Sender decides when to send and what to mark.
type driver struct {
	sentPacketHandler
	conn     *Conn
	sender   *cc.Sender
	reporter Reporter
	events   events
	gate     gate
	queue    *queue // nil while quic-go's own is in place
	punctual bool   // an L4S queue would mark the burst that follows a late timer

	datagramSize cc.Bytes
	now          cc.Time
	mode         sendMode // the last answer of SendMode
	sentDatagram bool
	fired        struct{ timeout, at cc.Time } // the last loss timer
}

// Install puts a cc.Sender in charge of the connection. The config must be valid.
func (c *Conn) Install(config cc.Config, reporter Reporter) {
	c.runOnLoop(func(now cc.Time) {
		if c.stock == nil {
			config.DisableECN = true
		} else {
			config.Inherited = c.stock.history()
		}
		sender, err := cc.NewSender(config)
		if err != nil {
			c.destroy(err)
			return
		}
		d := &driver{sentPacketHandler: *c.handler, conn: c, sender: sender, reporter: reporter, gate: gate{conn: c}}
		d.events.sender, d.datagramSize, d.punctual = sender, minDatagramSize, config.Algorithm.Codepoint == ecn.ECT1
		*c.handler, *c.congestion, *c.tracker = d, &d.events, &d.events
		d.SendMode(now)
		d.report()
	})
}

func (t *stockTracker) history() cc.History {
	return cc.History{
		SentECT:  uint64(*t.sentECT0),
		Reported: ecn.Counts{ECT0: uint64(*t.ackedECT0), ECT1: uint64(*t.ackedECT1), CE: uint64(*t.ackedCE)},
	}
}

func (d *driver) report() {
	stats := d.sender.Stats(d.now)
	if d.conn.stock == nil {
		stats.ECN = cc.ECNUnsupported
	}
	d.reporter.Report(stats, *d.conn.qlog)
}

func (d *driver) SendMode(now cc.Time) sendMode {
	d.now = now
	if d.queue == nil {
		d.takeOverQueue()
	}
	d.events.limit, d.events.until = d.sender.Limit(now)
	if held := d.events.limit == cc.Held; held != d.gate.closed {
		d.gate.set(held)
		d.report()
	}
	d.mode = d.sentPacketHandler.SendMode(now)
	return d.mode
}

// TimeUntilSend is what quic-go sets its pacing timer by.
func (d *driver) TimeUntilSend() cc.Time {
	if d.punctual {
		alarm.Set(d.events.until.Sub(d.now))
	}
	return d.sentPacketHandler.TimeUntilSend()
}

// GetLossDetectionTimeout also wakes the connection at the end of a hold. To
// quic-go a held connection may send, and merely has no data, so it sets no timer.
func (d *driver) GetLossDetectionTimeout() cc.Time {
	timeout := d.lossTimeout()
	if d.gate.closed && (timeout == 0 || d.events.until < timeout) {
		return d.events.until
	}
	return timeout
}

// lossTimeout lets a timeout fire once a millisecond at most. While a path probe
// is out, quic-go can arm one that its firing leaves in place, and would spin on it.
func (d *driver) lossTimeout() cc.Time {
	timeout := d.sentPacketHandler.GetLossDetectionTimeout()
	if timeout != 0 && timeout == d.fired.timeout {
		return d.fired.at.Add(time.Millisecond)
	}
	return timeout
}

func (d *driver) OnLossDetectionTimeout(now cc.Time) (err error) {
	d.now = now
	if timeout := d.lossTimeout(); timeout != 0 && timeout <= now {
		d.fired.timeout, d.fired.at = d.sentPacketHandler.GetLossDetectionTimeout(), now
		d.events.reset()
		err = d.sentPacketHandler.OnLossDetectionTimeout(now)
		d.sender.OnLoss(now, d.events.ack.Lost)
		d.report()
	}
	return err
}

// ECNMode only tells quic-go what to log; SentPacket chooses the mark, once it
// has seen the frames. With a qlog, it guesses whether the packet will hold data.
func (d *driver) ECNMode(shortHeader bool) wireECN {
	allowed := d.sentPacketHandler.ECNMode(shortHeader)
	if allowed != wireECT0 {
		return allowed
	}
	if *d.conn.qlog != nil && d.queue != nil && d.mode == sendAny && !d.gate.closed &&
		(d.sentDatagram || (*d.conn.frames).HasData()) {
		return toWire(d.sender.Codepoint(d.now))
	}
	return wireNotECT
}

func (d *driver) SentPacket(now cc.Time, number, largestAcked cc.PacketNumber, streams []streamFrame, frames []frame,
	level encryptionLevel, logged wireECN, size cc.Bytes, mtuProbe, pathProbe bool,
) {
	p := cc.Packet{
		Number: number, Size: size,
		Exempt: len(streams)+len(frames) == 0 || level < encryption0RTT || mtuProbe || pathProbe,
	}
	if !p.Exempt {
		// quic-go never says what size it started with, but its full packets show it.
		if size > d.datagramSize {
			d.setDatagramSize(size)
		}
		confirmed := d.sentPacketHandler.ECNMode(true) == wireECT0
		if confirmed && d.mode != sendPTOAppData && (len(streams) > 0 || d.hasDatagram(frames)) {
			p.Codepoint = d.sender.Codepoint(now)
		}
	}
	d.now = now
	d.sender.OnSent(now, p)
	// Path probes do not pass through the queue. Long-header packets share their datagram's lack of a mark.
	if d.queue != nil && level == encryption1RTT && !pathProbe {
		d.queue.note(p.Codepoint, len(streams) > 0 && size < d.datagramSize)
	}
	d.sentPacketHandler.SentPacket(now, number, largestAcked, streams, frames, level, logged, size, mtuProbe, pathProbe)
}

func (d *driver) hasDatagram(frames []frame) bool {
	for _, f := range frames {
		if reflect.TypeOf(f.Frame) == d.conn.datagramFrame {
			d.sentDatagram = true
			return true
		}
	}
	return false
}

func (d *driver) ReceivedAck(frame *ackFrame, level encryptionLevel, now cc.Time) (bool, error) {
	d.events.reset()
	acked1RTT, err := d.sentPacketHandler.ReceivedAck(frame, level, now)
	if err != nil || level != encryption1RTT {
		return acked1RTT, err
	}
	d.now = max(d.now, now)
	d.sender.SetIdleTimeout(d.idleTimeout())
	d.sender.OnAck(now, d.events.complete(frame, d.conn.rtt()))
	d.report()
	return acked1RTT, nil
}

func (d *driver) idleTimeout() time.Duration {
	if *d.conn.idleTimeout == minRemoteIdleTimeout {
		return time.Second // the peer may have asked for less than quic-go believes
	}
	return *d.conn.idleTimeout
}

func (d *driver) QueueProbePacket(space packetNumberSpace) bool {
	d.events.probing = true
	defer func() { d.events.probing = false }()
	return d.sentPacketHandler.QueueProbePacket(space)
}

func (d *driver) SetMaxDatagramSize(size cc.Bytes) {
	d.setDatagramSize(size)
	d.sentPacketHandler.SetMaxDatagramSize(size)
}

func (d *driver) setDatagramSize(size cc.Bytes) {
	d.datagramSize = size
	d.sender.SetMaxDatagramSize(size)
}

func (d *driver) MigratedPath(now cc.Time, size cc.Bytes) {
	d.sentPacketHandler.MigratedPath(now, size)
	*d.conn.congestion = &d.events // quic-go has just put its own back
	d.datagramSize = size
	d.restart()
}

func (d *driver) DropPackets(level encryptionLevel, now cc.Time) {
	d.sentPacketHandler.DropPackets(level, now)
	if level == encryption0RTT {
		d.restart()
	}
}

func (d *driver) ResetForRetry(now cc.Time) {
	d.sentPacketHandler.ResetForRetry(now)
	d.restart()
}

// restart follows quic-go in forgetting every packet in flight.
func (d *driver) restart() {
	d.events.abandoned = nil
	d.sender.OnMigration(d.datagramSize)
	d.report()
}
