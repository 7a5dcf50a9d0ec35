package hook

import (
	"sync"
	"time"

	"github.com/ecnquic/ecnquic/cc"
	"github.com/ecnquic/ecnquic/transport/internal/hook/layout"
)

type limit uint8

const (
	idle limit = iota // the application has nothing to send, and all that it sent has been acknowledged
	byApplication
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
func (m *LimitMeter) Read(running bool) (limited cc.Limited, busy time.Duration) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if running && !m.origin.IsZero() {
		m.advance(cc.Time(time.Since(m.origin)))
	}
	t := &m.times
	limited = cc.Limited{Network: t[byNetwork], Application: t[idle] + t[byApplication], FlowControl: t[byFlowControl], MaxRate: t[byMaxRate]}
	return limited, t[byNetwork] + t[byApplication] + t[byFlowControl] + t[byMaxRate]
}

// unackedData follows whether the latest data still waits for its acknowledgement.
type unackedData struct {
	latest  cc.PacketNumber
	waiting bool
	heldFor time.Duration // by the peer, before it sent that acknowledgement
}

func (u *unackedData) onAck(frame *layout.AckFrame) {
	if u.waiting && frame.AckRanges[0].Largest >= u.latest {
		*u = unackedData{heldFor: frame.DelayTime}
	}
}

// onDataSent is told of each packet with stream data, a datagram or a call's padding.
func (c *Conn) onDataSent(now cc.Time, number cc.PacketNumber, size cc.Bytes) {
	c.unacked = unackedData{latest: number, waiting: true}
	c.spendCap(now, size)
}

// noteLimit is told what holds data back at each of quic-go's looks. If nothing does here, the peer or the application may.
func (c *Conn) noteLimit(now cc.Time, byController, byCap bool) {
	l := idle
	switch {
	case byCap:
		l = byMaxRate
	case byController:
		l = byNetwork
	case c.blockage.holdsData(c.fields):
		l = byFlowControl
	case c.unacked.waiting:
		l = byApplication
	}
	if l == idle && c.limits.limit == byApplication {
		now = now.Add(-c.unacked.heldFor) // the data had arrived by then
	}
	c.limits.set(now, l)
}
