package sim

import (
	"errors"
	"time"

	"github.com/ecnquic/ecnquic/cc"
	"github.com/ecnquic/ecnquic/test/paths"
)

// An application opens a flow's connection, and writes its messages.
type application struct {
	path   *paths.Path
	flow   paths.Flow
	meter  *paths.Meter
	config ConnConfig
	sender *cc.Sender // nil under stock
	conn   *Conn      // nil during the handshake

	index     int // of the message under way, or of the next
	writing   bool
	startedAt time.Duration
	read      cc.Bytes
	wakeAt    time.Duration
	done      bool
}

func newApplication(c *paths.Case, flow paths.Flow) (*application, error) {
	if flow.Traffic == paths.Call {
		return nil, errors.New("a call needs real quic-go")
	}
	rtt := c.RTT + flow.ExtraRTT
	a := &application{path: &c.Path, flow: flow, meter: c.NewMeter(), wakeAt: flow.Start + rtt}
	a.config = ConnConfig{
		RTT:          cc.RTT{Latest: rtt, Min: rtt, Smoothed: rtt, Variation: rtt / 2, MaxAckDelay: maxAckDelay},
		ConfirmAfter: rtt, ExtraDelay: flow.ExtraRTT, DatagramSize: c.DatagramSize(),
	}
	a.config.InitialWindow, a.config.MaxWindow = flow.ReceiveWindow(c.Path)
	if flow.Controller == paths.Stock {
		a.config.Control = newStock(c.DatagramSize())
		return a, nil
	}
	algorithm, err := cc.ByName(string(flow.Controller))
	if err != nil {
		return nil, err
	}
	// As after Attach, the controller goes on from quic-go's initial window.
	inherited := cc.History{Window: stockInitialWindow * c.DatagramSize()}
	a.sender, err = cc.NewSender(cc.Config{Algorithm: algorithm, MaxDatagramSize: c.DatagramSize(), InitialWindow: stockInitialWindow, Inherited: inherited})
	a.config.Control = a.sender
	return a, err
}

func (a *application) death() string {
	if a.conn != nil && a.conn.peer.tooManyGaps {
		return "too many gaps in received data"
	}
	return ""
}

func (a *application) act(n *Network) {
	now := n.Now()
	switch {
	case a.wakeAt > now:
	case a.writing:
		a.conn.StopWriting()
		a.wakeAt = never
	default:
		a.startMessage(n)
	}
	if !a.writing {
		return
	}
	if a.conn.Read() > a.read {
		a.meter.Arrive(now, a.conn.Read()-a.read)
		a.read = a.conn.Read()
	}
	if a.conn.AllRead() {
		a.endMessage(now)
	}
}

func (a *application) startMessage(n *Network) {
	if a.conn == nil {
		a.conn = n.Connect(a.config)
	}
	message, _ := a.flow.Message(a.index, *a.path)
	a.conn.Write(message.Size)
	a.meter.Begin(n.Now())
	a.writing = true
	a.startedAt = n.Now()
	a.wakeAt = never
	if message.Lasts > 0 {
		a.wakeAt = n.Now() + message.Lasts
	}
}

func (a *application) endMessage(now time.Duration) {
	a.meter.End(now)
	a.writing = false
	a.index++
	next, ok := a.flow.Message(a.index, *a.path)
	a.done = !ok
	a.wakeAt = never
	if ok {
		a.wakeAt = max(now+next.Pause, a.startedAt+next.Period)
	}
}
