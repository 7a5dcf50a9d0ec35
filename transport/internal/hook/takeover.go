package hook

import (
	"cmp"
	"math"
	"sync/atomic"

	"github.com/ecnquic/ecnquic/cc"
	"github.com/ecnquic/ecnquic/transport/internal/hook/layout"
)

const (
	minDatagramSize cc.Bytes   = 1200
	stockWindow     cc.Packets = 32 // what quic-go starts a path with
)

// Install puts a cc.Sender in charge of the connection. Unless the config has an
// initial window, it goes on with the one that quic-go has reached. While muted,
// which may be nil, is set, it sends Not-ECT.
func (c *Conn) Install(config Config, reporter Reporter, muted *atomic.Bool) error {
	var err error
	config.Algorithm, err = withFirstController(config.Algorithm)
	if err != nil {
		return err
	}
	c.begin(reporter, config)
	c.post(func() { c.takeOver(config.Config, reporter, muted) })
	return nil
}

func (c *Conn) takeOver(config cc.Config, reporter Reporter, muted *atomic.Bool) {
	f := c.fields
	c.inherit(&config)
	sender, err := cc.NewSender(config)
	if err != nil {
		f.Destroy(err)
		return
	}
	sender.SetRTT(c.rtt())
	for sentAt, p := range f.Record.Flight() {
		sender.OnSent(sentAt, p)
	}
	d := &driver{
		conn: c, fields: f, sender: sender, reporter: reporter,
		flight:    flight{sender: sender, record: &f.Record},
		codepoint: config.Algorithm.Codepoint, muted: muted, wantsECN: !config.DisableECN, marking: true, mode: layout.SendAny,
	}
	f.Wrap(func(own layout.SentPacketHandler) layout.Wrapper {
		d.SentPacketHandler = own
		return d
	})
	f.ReplaceController(&d.flight.events)
	d.takeOverQueue()
	d.followSwitch()
	d.report()
}

// inherit fills in what quic-go's controller and validation know.
func (c *Conn) inherit(config *cc.Config) {
	past := config.Inherited
	past.Next = c.fields.Record.Next()
	if tracker := c.fields.Tracker; tracker != nil {
		past.SentECT = tracker.Sent().Total()
		past.Reported = tracker.Reported()
	}
	config.MaxDatagramSize = minDatagramSize
	// Attach has returned, so a controller that cannot be read means a fresh start, not a failure.
	if stock, err := c.fields.Stock(); err == nil {
		config.MaxDatagramSize = *stock.DatagramSize
		past.AfterCut = min(*stock.LastBeforeCut+1, past.Next)
		if *stock.Threshold < math.MaxInt32 {
			past.Threshold = *stock.Threshold
		}
		if config.InitialWindow == 0 {
			past.Window = *stock.Window
		}
	}
	config.Inherited = past
	config.InitialWindow = cmp.Or(config.InitialWindow, stockWindow)
}
