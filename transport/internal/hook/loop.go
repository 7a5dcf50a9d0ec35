package hook

import (
	"sync/atomic"

	"github.com/ecnquic/ecnquic/cc"
)

// No stream has a negative ID.
const taskID streamID = -1

// A task poses as a stream with a control frame to send, and has none.
type task struct{ run func(now cc.Time) }

func (t *task) getControlFrame(now cc.Time) (_ frame, ok, more bool) {
	if run := t.run; run != nil {
		t.run = nil
		run(now)
	}
	return frame{}, false, false
}

// never stays nil. A call through it keeps the linker from dropping getControlFrame.
var never atomic.Pointer[controlFrameGetter]

// runOnLoop has the connection's goroutine call run, once, while it packs its
// next application packet. So run races with nothing, and precedes any data written later.
func (c *Conn) runOnLoop(run func(now cc.Time)) {
	if getter := never.Load(); getter != nil {
		(*getter).getControlFrame(0)
	}
	t := &task{run: run}
	select {
	case <-c.conn.HandshakeComplete():
		c.post(t)
	default:
		c.post(t)
		// A rejection of 0-RTT discards waiting control frames, and the task with them.
		go func() {
			select {
			case <-c.conn.HandshakeComplete():
				c.post(t)
			case <-c.conn.Context().Done():
			}
		}()
	}
}

func (c *Conn) post(t *task) {
	c.controlMutex.Lock()
	if t.run != nil {
		(*c.controlGetters)[taskID] = t
	}
	c.controlMutex.Unlock()
	signal(*c.wake)
}

// destroy ends the connection as quic-go does when a write fails.
func (c *Conn) destroy(err error) {
	c.closeErr.CompareAndSwap(nil, &closeError{err: err, immediate: true})
	signal(*c.closing)
}

func signal(ch chan<- struct{}) {
	select {
	case ch <- struct{}{}:
	default:
	}
}

// rtt is safe from any goroutine. quic-go keeps the peer's max_ack_delay to itself, so this assumes the default.
func (c *Conn) rtt() cc.RTT {
	stats := c.conn.ConnectionStats()
	return cc.RTT{
		Latest: stats.LatestRTT, Min: stats.MinRTT, Smoothed: stats.SmoothedRTT, Variation: stats.MeanDeviation,
		MaxAckDelay: defaultMaxAckDelay,
	}
}
