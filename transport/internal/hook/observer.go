package hook

import (
	"sync/atomic"

	"github.com/ecnquic/ecnquic/cc"
	"github.com/ecnquic/ecnquic/ecn"
	"github.com/ecnquic/ecnquic/transport/internal/hook/layout"
)

// StockName is the name of quic-go's own controller in statistics.
const StockName = "stock"

// An observer watches quic-go's own controller.
type observer struct {
	layout.SentPacketHandler
	conn     *Conn
	reporter Reporter
	stats    cc.Stats
	stock    *layout.Stock // nil if the controller cannot be read
	muted    *atomic.Bool
	config   cc.Config // for a controller that takes over
	now      cc.Time
	silenced bool
	notLost  uint64 // reports of CE that quic-go counted as lost packets

	unseen cc.PacketNumber // the first that no ACK has reached
}

// Observe reports on quic-go's own controller after each acknowledgement.
// Once muted, which may be nil, is set, the connection sends Not-ECT for good.
// Of the config, only MaxRate applies before [Conn.SetAlgorithm].
func (c *Conn) Observe(config Config, reporter Reporter, muted *atomic.Bool) {
	c.begin(reporter, config)
	c.post(func() {
		o := &observer{conn: c, reporter: reporter, muted: muted, config: config.Config, stats: cc.Stats{Controller: StockName}}
		c.fields.Wrap(func(own layout.SentPacketHandler) layout.Wrapper {
			o.SentPacketHandler = own
			return o
		})
		o.findController()
		o.report(0)
	})
}

func (o *observer) SendMode(now cc.Time) layout.SendMode {
	mode := o.SentPacketHandler.SendMode(now)
	o.now = now
	if o.conn.orders.pending.Load() && o.followOrders() {
		o.conn.fields.Wake() // for the driver to be asked
		return mode
	}
	capped := o.conn.applyCap(now, mode, false)
	o.conn.noteLimit(now, mode != layout.SendAny, capped)
	return mode
}

func (o *observer) GetLossDetectionTimeout() cc.Time {
	return earliest(o.SentPacketHandler.GetLossDetectionTimeout(), o.conn.rateCap.wakeAt)
}

// OnLossDetectionTimeout passes over a timer that was the cap's alone.
func (o *observer) OnLossDetectionTimeout(now cc.Time) error {
	if !isDue(o.SentPacketHandler.GetLossDetectionTimeout(), now) {
		return nil
	}
	return o.SentPacketHandler.OnLossDetectionTimeout(now)
}

// ECNMode cannot resume: quic-go's validation takes the missing marks for a broken path.
func (o *observer) ECNMode(shortHeader bool) layout.ECN {
	mark := o.SentPacketHandler.ECNMode(shortHeader)
	o.silenced = o.silenced || o.muted != nil && o.muted.Load()
	if o.silenced && mark != layout.ECNUnsupported {
		return layout.ECNOf(ecn.NotECT)
	}
	return mark
}

func (o *observer) findController() {
	o.stock = nil
	o.stats.Window = 0
	if stock, err := o.conn.fields.Stock(); err == nil {
		o.stock = &stock
	}
}

func (o *observer) OnMigration(cc.Bytes) { o.findController() }

func (o *observer) ReceivedAck(frame *layout.AckFrame, level layout.Level, now cc.Time) (bool, error) {
	o.now = max(o.now, now)
	before := o.believedMarks()
	if level == layout.Level1RTT {
		o.countDelivered(frame.AckRanges)
		o.conn.unacked.onAck(frame)
	}
	acked1RTT, err := o.SentPacketHandler.ReceivedAck(frame, level, now)
	f := o.conn.fields
	if f.MarksCountAsLost && o.believedMarks() > before && f.Tracker.State() == cc.ECNCapable {
		o.notLost++
	}
	o.report(frame.ECNCE)
	return acked1RTT, err
}

// countDelivered leaves out packets that were overtaken, so that no ACK costs more than its news.
func (o *observer) countDelivered(ranges []layout.AckRange) {
	for _, r := range ranges {
		o.stats.Delivered += o.conn.fields.Record.Size(max(r.Smallest, o.unseen), r.Largest)
	}
	o.unseen = max(o.unseen, ranges[0].Largest+1)
}

func (o *observer) SentPacket(now cc.Time, number, largestAcked cc.PacketNumber, streams []layout.StreamFrame, frames []layout.Frame,
	level layout.Level, mark layout.ECN, size cc.Bytes, mtuProbe, pathProbe bool,
) {
	o.SentPacketHandler.SentPacket(now, number, largestAcked, streams, frames, level, mark, size, mtuProbe, pathProbe)
	if level < layout.Level0RTT {
		return
	}
	o.conn.blockage.onSent(o.conn.fields, streams, frames)
	hasDatagram := o.conn.noteDatagrams(number, frames)
	if hasDatagram || len(streams) > 0 {
		o.conn.onDataSent(now, number, size)
	}
	if hasDatagram {
		o.report(0)
	}
}

func (o *observer) believedMarks() uint64 {
	if tracker := o.conn.fields.Tracker; tracker != nil {
		return tracker.Reported().CE
	}
	return 0
}

func (o *observer) report(marks uint64) {
	now, s := o.conn.conn.ConnectionStats(), &o.stats
	if o.stock != nil {
		switch {
		case *o.stock.Window >= s.Window:
		case marks > s.CEMarks:
			s.Reductions.CE++
		default:
			s.Reductions.Loss++
		}
		s.Window = *o.stock.Window
		s.DatagramSize = *o.stock.DatagramSize
	}
	lost := now.PacketsLost - o.notLost
	s.Spurious += s.Lost - min(s.Lost, lost)
	s.CEMarks = max(s.CEMarks, marks)
	s.Lost = lost
	s.RTT = o.conn.rtt()
	o.conn.rateCap.describe(s)
	s.ECN = cc.ECNUnsupported
	if tracker := o.conn.fields.Tracker; tracker != nil {
		sent := tracker.Sent()
		s.Sent.ECT0 = sent.ECT0
		s.Sent.ECT1 = sent.ECT1
		if o.conn.fields.SocketHasECN() {
			s.ECN = tracker.State()
		}
	}
	if o.silenced {
		s.ECN = cc.ECNDisabled
	}
	s.Sent.NotECT = now.PacketsSent - s.Sent.ECT0 - s.Sent.ECT1
	o.conn.publishDatagramRoom(s.DatagramSize)
	o.reporter.Report(o.now, s, nil)
}
