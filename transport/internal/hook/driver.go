package hook

import (
	"sync/atomic"
	"time"

	"github.com/ecnquic/ecnquic/cc"
	"github.com/ecnquic/ecnquic/ecn"
	"github.com/ecnquic/ecnquic/transport/internal/alarm"
	"github.com/ecnquic/ecnquic/transport/internal/hook/layout"
)

// A driver wraps quic-go's sent-packet handler. quic-go still detects loss and
// retransmits; a cc.Sender decides when to send and what to mark.
type driver struct {
	layout.SentPacketHandler
	conn      *Conn
	fields    *layout.Fields
	sender    *cc.Sender
	reporter  Reporter
	flight    flight
	queue     *queue // nil while quic-go's own is in place
	codepoint ecn.Codepoint

	now          cc.Time
	mode         layout.SendMode // the last answer of SendMode
	limit        cc.Limit        // and the sender's behind it
	until        cc.Time
	held         bool // data waits for the sender, while control frames go
	sentDatagram bool
	firstSample  firstSample
	prober       outageProber
	fired        struct{ timeout, at cc.Time } // the last loss timer
	stats        cc.Stats
	muted        *atomic.Bool // may be nil
	wantsECN     bool
	socketHasECN bool // that of the present path
	marking      bool // the last that the sender was told
}

func (d *driver) report() {
	d.stats = d.sender.Stats(d.now)
	if d.wantsECN && !d.socketHasECN {
		d.stats.ECN = cc.ECNUnsupported
	}
	d.conn.rateCap.describe(&d.stats)
	d.fields.PublishWindow(&d.flight.events, d.stats.Window)
	d.conn.publishDatagramRoom(d.stats.DatagramSize)
	d.reporter.Report(d.now, &d.stats, *d.fields.Qlog)
}

// followSwitch stops or resumes marking once the switch has been flipped, or the socket has changed.
func (d *driver) followSwitch() {
	muted := d.muted != nil && d.muted.Load()
	marking := d.socketHasECN && !muted
	if marking != d.marking {
		d.marking = marking
		d.sender.SetECN(marking)
		d.report()
	}
}

func (d *driver) SendMode(now cc.Time) layout.SendMode {
	d.now = now
	if d.queue == nil {
		d.takeOverQueue()
	}
	if d.conn.orders.pending.Load() {
		d.followOrders()
	}
	d.followSwitch()
	d.limit, d.until = d.sender.Limit(now)
	if d.limit == cc.WindowLimited && d.flight.reconcile() {
		d.limit, d.until = d.sender.Limit(now)
	}
	// A full window must not stop the handshake: only the handshake can empty it.
	held := d.limit == cc.Held || d.limit == cc.WindowLimited && !*d.fields.Confirmed
	if held != d.held {
		d.held = held
		d.report()
	}
	d.mode = d.prober.amend(d.SentPacketHandler.SendMode(now))
	capped := d.conn.applyCap(now, d.mode, held)
	d.conn.noteLimit(now, d.limit != cc.NoLimit || d.mode != layout.SendAny, capped)
	d.fields.Padder.Allow(d.mode == layout.SendAny && d.limit == cc.NoLimit && !capped && *d.fields.Confirmed)
	switch {
	case d.mode != layout.SendAny || held:
	case d.limit == cc.WindowLimited:
		d.mode = layout.SendAck
	case d.limit == cc.PacingLimited:
		d.mode = layout.SendPaced
	}
	return d.mode
}

// TimeUntilSend is what quic-go sets its pacing timer by.
func (d *driver) TimeUntilSend() cc.Time {
	if d.codepoint == ecn.ECT1 {
		alarm.Set(d.until.Sub(d.now)) // an L4S queue would mark the burst that follows a late timer
	}
	return d.until
}

// GetLossDetectionTimeout also wakes the connection when the gate may open, or a call's probe is due.
// To quic-go a connection behind the gate may send, and merely has no data, so it sets no timer.
func (d *driver) GetLossDetectionTimeout() cc.Time {
	timeout := earliest(d.lossTimeout(), d.conn.rateCap.wakeAt)
	if d.limit == cc.Held {
		timeout = earliest(timeout, d.until)
	}
	return earliest(timeout, d.prober.nextAt(d.conn))
}

// lossTimeout lets a timeout fire once a millisecond at most. While a path probe
// is out, quic-go can arm one that its firing leaves in place, and would spin on it.
func (d *driver) lossTimeout() cc.Time {
	timeout := d.SentPacketHandler.GetLossDetectionTimeout()
	if timeout != 0 && timeout == d.fired.timeout {
		return d.fired.at.Add(time.Millisecond)
	}
	return timeout
}

func (d *driver) OnLossDetectionTimeout(now cc.Time) error {
	d.now = now
	if isDue(d.prober.nextAt(d.conn), now) {
		d.prober = outageProber{probedAt: now, owesProbe: true}
	}
	if !isDue(d.lossTimeout(), now) {
		return nil
	}
	d.fired.timeout = d.SentPacketHandler.GetLossDetectionTimeout()
	d.fired.at = now
	d.flight.reset()
	err := d.SentPacketHandler.OnLossDetectionTimeout(now)
	d.flight.onTimer(now)
	d.conn.packetsLost(d.flight.events.Lost)
	d.report()
	return err
}

// ECNMode only tells quic-go what to log; SentPacket chooses the mark, once it
// has seen the frames. With a qlog, it guesses whether the packet will hold data.
func (d *driver) ECNMode(shortHeader bool) layout.ECN {
	switch {
	case !d.socketHasECN:
		return layout.ECNUnsupported
	case *d.fields.Qlog != nil && shortHeader && *d.fields.Confirmed && (d.stats.ECN == cc.ECNTesting || d.stats.ECN == cc.ECNCapable) &&
		(d.codepoint == ecn.ECT1 || d.mode == layout.SendAny && !d.fields.Gate.Closed() && (d.sentDatagram || d.fields.Gate.HasFrames())):
		return layout.ECNOf(d.codepoint)
	}
	return layout.ECNOf(ecn.NotECT)
}

func (d *driver) SentPacket(now cc.Time, number, largestAcked cc.PacketNumber, streams []layout.StreamFrame, frames []layout.Frame,
	level layout.Level, logged layout.ECN, size cc.Bytes, mtuProbe, pathProbe bool,
) {
	d.now = now
	d.SentPacketHandler.SentPacket(now, number, largestAcked, streams, frames, level, logged, size, mtuProbe, pathProbe)
	if level < layout.Level0RTT {
		return // its number may belong to another space
	}
	d.conn.blockage.onSent(d.fields, streams, frames)
	hasDatagram := d.conn.noteDatagrams(number, frames)
	d.sentDatagram = d.sentDatagram || hasDatagram
	// Padding stands in for data, and should meet the same marks.
	hasData := d.fields.Padder.TakePadded() || hasDatagram || len(streams) > 0
	if hasData {
		d.conn.onDataSent(now, number, size)
	}
	if d.mode == layout.SendProbe && len(frames)+len(streams) > 0 {
		d.prober = outageProber{probedAt: now}
	}
	p := cc.Packet{Number: number, Size: size, Exempt: !d.fields.Record.InFlight(number)}
	// As in TCP, nothing is ECT until both ends have agreed (RFC 3168, section 6.1.1). An overloaded
	// queue would keep our marked data, and drop the unmarked packets that the handshake still needs.
	if *d.fields.Confirmed && !mtuProbe && !pathProbe {
		p.Codepoint = d.sender.CodepointFor(now, d.content(hasData, len(frames) > 0))
	}
	d.sender.OnSent(now, p)
	if !p.Exempt {
		d.firstSample.onSent(now, number)
	}
	// Path probes do not pass through the queue.
	if d.queue != nil && level == layout.Level1RTT && !pathProbe {
		d.queue.note(p.Codepoint)
	}
}

func (d *driver) content(hasData, hasFrames bool) cc.Content {
	switch {
	case !hasData && !hasFrames:
		return cc.AckOnly
	case d.mode == layout.SendProbe:
		return cc.Probe
	case hasData:
		return cc.Data
	}
	return cc.Control
}

func (d *driver) ReceivedAck(frame *layout.AckFrame, level layout.Level, now cc.Time) (bool, error) {
	d.flight.reset()
	acked1RTT, err := d.SentPacketHandler.ReceivedAck(frame, level, now)
	if err != nil {
		return false, err
	}
	d.now = max(d.now, now)
	rtt := d.conn.rtt()
	if level == layout.Level1RTT {
		if sample, ok := d.firstSample.onAck(now, frame.AckRanges, rtt); ok {
			d.fields.RTT.UpdateRTT(sample, 0)
			rtt = d.conn.rtt()
		}
		d.sender.SetIdleTimeout(d.conn.idleTimeout(rtt))
		d.flight.onAck(now, frame, rtt)
		d.conn.unacked.onAck(frame)
		d.conn.packetsLost(d.flight.events.Lost)
		d.prober = outageProber{}
		if d.stats.Delivered == 0 {
			// The first ACK may have waited for its keys. quic-go sends nothing after such a packet, and
			// if it has acknowledged a whole window, no timer is left either. The connection would sleep for good.
			d.fields.Wake()
		}
	} else {
		d.sender.SetRTT(rtt)
	}
	d.report()
	return acked1RTT, nil
}

func (d *driver) QueueProbePacket(space layout.Space) bool {
	queued := d.SentPacketHandler.QueueProbePacket(space)
	d.flight.reconcile()
	return queued
}

func (d *driver) SetMaxDatagramSize(size cc.Bytes) {
	d.sender.SetMaxDatagramSize(size)
	d.report()
}

func (d *driver) OnMigration(size cc.Bytes) {
	d.flight = flight{sender: d.sender, record: d.flight.record}
	d.fields.ReplaceController(&d.flight.events) // quic-go has just put its own back
	d.sender.OnMigration(size)
	d.firstSample = firstSample{wanted: true}
	d.prober = outageProber{}
	d.sender.SetRTT(d.conn.rtt())
	d.report()
}

func (d *driver) DropPackets(level layout.Level, now cc.Time) {
	d.SentPacketHandler.DropPackets(level, now)
	d.flight.discard(now)
	d.report()
}

func (d *driver) ResetForRetry(now cc.Time) {
	d.SentPacketHandler.ResetForRetry(now)
	d.flight.discard(now)
	d.sender.SetRTT(d.conn.rtt())
	d.report()
}
