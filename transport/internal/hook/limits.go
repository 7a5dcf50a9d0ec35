package hook

import (
	"slices"
	"sync"
	"time"

	"github.com/quic-go/quic-go"
	"github.com/quic-go/quic-go/qlog"

	"github.com/ecnquic/ecnquic/cc"
	"github.com/ecnquic/ecnquic/transport/internal/hook/layout"
)

type limit uint8

const (
	byApplication limit = iota
	byNetwork
	byFlowControl
	byMaxRate
)

// A LimitMeter adds up how long each limit has held. The connection's goroutine
// tells it only of changes, so a reader brings it up to date. It is safe for concurrent use.
type LimitMeter struct {
	mu     sync.Mutex
	origin time.Time // of the connection's clock; zero until the first change
	since  cc.Time
	limit  limit // only the connection's goroutine writes it
	times  [byMaxRate + 1]time.Duration
}

func (m *LimitMeter) start(now cc.Time) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.origin = time.Now().Add(-time.Duration(now))
	m.since = now
}

func (m *LimitMeter) set(now cc.Time, l limit) {
	if m.origin.IsZero() {
		m.start(now)
	}
	if l == m.limit {
		return
	}
	m.mu.Lock()
	m.advance(now)
	m.limit = l
	m.mu.Unlock()
}

func (m *LimitMeter) advance(now cc.Time) {
	if now > m.since {
		m.times[m.limit] += now.Sub(m.since)
		m.since = now
	}
}

// Read returns the times so far. With running false, the present limit counts only as far as it did at the last call.
func (m *LimitMeter) Read(running bool) cc.Limited {
	m.mu.Lock()
	defer m.mu.Unlock()
	if running && !m.origin.IsZero() {
		m.advance(cc.Time(time.Since(m.origin)))
	}
	return cc.Limited{Network: m.times[byNetwork], Application: m.times[byApplication], FlowControl: m.times[byFlowControl], MaxRate: m.times[byMaxRate]}
}

// blockage follows the frames in which quic-go tells its peer that flow control holds data back.
// https://www.rfc-editor.org/rfc/rfc9000#section-4.1
type blockage struct {
	connectionAt cc.Bytes // the limit at which all streams stood; -1 for none
	streams      map[quic.StreamID]cc.Bytes
}

func (b *blockage) onSent(f *layout.Fields, streams []layout.StreamFrame, frames []layout.Frame) {
	for i := 0; i < len(streams) && len(b.streams) > 0; i++ {
		// Data below the limit is a retransmission.
		id, start := f.StreamPosition(&streams[i])
		if start >= b.streams[id] {
			delete(b.streams, id)
		}
	}
	for i := range frames {
		b.onFrame(f, &frames[i], streams)
	}
}

func (b *blockage) onFrame(f *layout.Fields, sent *layout.Frame, streams []layout.StreamFrame) {
	switch frame := any(sent.Frame).(type) {
	case *qlog.DataBlockedFrame:
		b.connectionAt = max(b.connectionAt, cc.Bytes(frame.MaximumData))
	case *qlog.StreamDataBlockedFrame:
		// It first goes with the data that reaches the limit. Alone it is a retransmission, and its stream may have ended.
		isOfStream := func(s layout.StreamFrame) bool {
			id, _ := f.StreamPosition(&s)
			return id == frame.StreamID
		}
		if !slices.ContainsFunc(streams, isOfStream) {
			return
		}
		if b.streams == nil {
			b.streams = map[quic.StreamID]cc.Bytes{}
		}
		b.streams[frame.StreamID] = cc.Bytes(frame.MaximumStreamData)
	case *qlog.ResetStreamFrame:
		delete(b.streams, frame.StreamID)
	}
}

// noteLimit is told what holds data back at each of quic-go's looks. If nothing does here, the peer or the application may.
func (c *Conn) noteLimit(now cc.Time, byController, byCap bool) {
	l := byApplication
	switch {
	case byCap:
		l = byMaxRate
	case byController:
		l = byNetwork
	case len(c.blockage.streams) > 0 || c.blockage.connectionAt >= *c.fields.SendWindow:
		l = byFlowControl
	}
	c.limits.set(now, l)
}
