package layout

import (
	"reflect"

	"github.com/ecnquic/ecnquic/cc"
	"github.com/ecnquic/ecnquic/ecn"
)

// Events gathers what quic-go tells its controller. A number may belong to any packet number space.
type Events struct {
	Acked, Lost []cc.PacketNumber
	window      cc.Bytes
}

// A controller has the methods that every release's stand-in shares. It forbids
// nothing: the driver applies its own limits to the handler's answer.
type controller struct{ events *Events }

func (c controller) acked(number cc.PacketNumber) { c.events.Acked = append(c.events.Acked, number) }
func (c controller) lost(number cc.PacketNumber)  { c.events.Lost = append(c.events.Lost, number) }

func (c controller) GetCongestionWindow() cc.Bytes { return c.events.window }

func (controller) CanSend(cc.Bytes) bool          { return true }
func (controller) HasPacingBudget(cc.Time) bool   { return true }
func (controller) MaybeExitSlowStart()            {}
func (controller) SetMaxDatagramSize(cc.Bytes)    {}
func (controller) OnSpuriousLoss(cc.PacketNumber) {} // the driver reads them from the ACK, as not every release reports them

// ReplaceController takes quic-go's controller and its ECN validation out, and sends their events to e.
func (f *Fields) ReplaceController(e *Events) {
	f.replaceController(e)
	*f.tracker = nil
	*f.trackerInUse = false
}

// PublishWindow shows a window in quic-go's qlog and statistics.
func (f *Fields) PublishWindow(e *Events, window cc.Bytes) {
	if window == e.window {
		return
	}
	e.window = window
	if f.publishedWindow != nil {
		f.publishedWindow.Store(uint64(window))
	}
}

// Stock points into quic-go's own controller.
type Stock struct {
	Window, Threshold, DatagramSize *cc.Bytes
	LastBeforeCut                   *cc.PacketNumber
}

// Stock finds the controller of the current path. Migration replaces it, so
// unlike the other fields it can be looked at only on the connection's goroutine.
func (f *Fields) Stock() (Stock, error) {
	var c checker
	own := c.follow(f.handler, "congestion")
	return Stock{
		Window: field[cc.Bytes](&c, own, "congestionWindow"), Threshold: field[cc.Bytes](&c, own, "slowStartThreshold"),
		DatagramSize:  field[cc.Bytes](&c, own, "maxDatagramSize"),
		LastBeforeCut: field[cc.PacketNumber](&c, own, "largestSentAtLastCutback"),
	}, c.err
}

// A Tracker points into quic-go's own ECN validation.
type Tracker struct {
	state                                             *uint8
	sentECT0, sentECT1, ackedECT0, ackedECT1, ackedCE *int64
}

func locateTracker(c *checker, own reflect.Value) *Tracker {
	return &Tracker{
		state: field[uint8](c, own, "state"), sentECT0: field[int64](c, own, "numSentECT0"), sentECT1: field[int64](c, own, "numSentECT1"),
		ackedECT0: field[int64](c, own, "numAckedECT0"), ackedECT1: field[int64](c, own, "numAckedECT1"),
		ackedCE: field[int64](c, own, "numAckedECNCE"),
	}
}

// State returns how far quic-go trusts the path.
func (t *Tracker) State() cc.ECNState {
	const capable, failed = 3, 4
	switch *t.state {
	case capable:
		return cc.ECNCapable
	case failed:
		return cc.ECNFailed
	}
	return cc.ECNTesting
}

// Sent returns the packets that quic-go has marked. They are ECT(1) under its own Prague.
func (t *Tracker) Sent() ecn.Counts {
	return ecn.Counts{ECT0: uint64(*t.sentECT0), ECT1: uint64(*t.sentECT1)}
}

// Reported returns the latest counts that quic-go believed.
func (t *Tracker) Reported() ecn.Counts {
	return ecn.Counts{ECT0: uint64(*t.ackedECT0), ECT1: uint64(*t.ackedECT1), CE: uint64(*t.ackedCE)}
}
