package link

import (
	"math"
	"net/netip"
	"time"

	"github.com/ecnquic/ecnquic/ecn"
)

// A Model is a [Link] without sockets, goroutines or a clock. Its datagrams have a size and no
// content, and its caller moves the time on. It is not safe for concurrent use.
type Model struct {
	controls
	courses [2]*course
	now     time.Duration
}

// A Tag is the caller's own name for a [Datagram].
type Tag uint64

// A Datagram is what crosses a [Model].
type Datagram struct {
	Port      uint16 // tells flows apart, as a fair queue does
	Tag       Tag
	Size      uint16 // of the UDP payload
	Codepoint ecn.Codepoint
	Delay     time.Duration // that it takes beyond the path's own
}

var blankData [math.MaxUint16]byte

// NewModel returns a model at time 0. It ignores the config's Drift.
func NewModel(config Config) (*Model, error) {
	courses, err := newCourses(config)
	if err != nil {
		return nil, err
	}
	m := &Model{courses: courses}
	m.controls = controls{func(d Direction, f func(*course, time.Duration)) { f(m.courses[d], m.now) }}
	return m, nil
}

// Now returns the time since the model was made.
func (m *Model) Now() time.Duration { return m.now }

// AdvanceTo moves the time on. It never goes back.
func (m *Model) AdvanceTo(now time.Duration) { m.now = max(m.now, now) }

// Next returns the earliest time at which a datagram may arrive, which is the largest Duration if none is under way.
func (m *Model) Next() time.Duration {
	return min(m.courses[Forward].nextDeparture(), m.courses[Reverse].nextDeparture())
}

// Send puts a datagram on its way now.
func (m *Model) Send(d Direction, g Datagram) {
	from := netip.AddrPortFrom(netip.Addr{}, g.Port)
	m.courses[d].arrive(m.now, newPacket(packet{data: blankData[:g.Size], blank: true, from: from, tag: g.Tag, codepoint: g.Codepoint, extra: g.Delay}))
}

// Receive returns the next datagram that has arrived by now, if there is one.
func (m *Model) Receive(d Direction) (g Datagram, ok bool) {
	p := m.courses[d].depart(m.now)
	if p == nil {
		return g, false
	}
	defer p.release()
	return Datagram{Port: p.from.Port(), Tag: p.tag, Size: uint16(len(p.data)), Codepoint: p.codepoint, Delay: p.extra}, true
}
