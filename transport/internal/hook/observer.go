package hook

import "github.com/ecnquic/ecnquic/cc"

// StockName is the name of quic-go's own controller in statistics.
const StockName = "stock"

// An observer watches quic-go's own controller, and changes nothing that it does.
type observer struct {
	sentPacketHandler
	conn     *Conn
	reporter Reporter
	stats    cc.Stats
}

// Observe reports on quic-go's own controller after each acknowledgement.
func (c *Conn) Observe(reporter Reporter) {
	c.runOnLoop(func(cc.Time) {
		o := &observer{sentPacketHandler: *c.handler, conn: c, reporter: reporter, stats: cc.Stats{Controller: StockName}}
		*c.handler = o
		o.report(0)
	})
}

func (o *observer) ReceivedAck(frame *ackFrame, level encryptionLevel, now cc.Time) (bool, error) {
	acked1RTT, err := o.sentPacketHandler.ReceivedAck(frame, level, now)
	o.report(frame.ECNCE)
	return acked1RTT, err
}

func (o *observer) report(marks uint64) {
	now, s := o.conn.conn.ConnectionStats(), &o.stats
	window := cc.Bytes(now.CongestionWindow)
	switch {
	case window >= s.Window:
	case marks > s.CEMarks:
		s.Reductions.CE++
	default:
		s.Reductions.Loss++
	}
	s.Window, s.CEMarks, s.Lost, s.RTT = window, max(s.CEMarks, marks), now.PacketsLost, o.conn.rtt()

	s.ECN = cc.ECNUnsupported
	if tracker := o.conn.stock; tracker != nil {
		s.Sent.ECT0 = uint64(*tracker.sentECT0)
		switch *tracker.state {
		case trackerCapable:
			s.ECN = cc.ECNCapable
		case trackerFailed:
			s.ECN = cc.ECNFailed
		default:
			s.ECN = cc.ECNTesting
		}
	}
	s.Sent.NotECT = now.PacketsSent - s.Sent.ECT0
	o.reporter.Report(*s, nil)
}
