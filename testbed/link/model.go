package link

import (
	"cmp"
	"math"
	"math/rand/v2"
	"time"

	"github.com/ecnquic/ecnquic/ecn"
)

const never time.Duration = math.MaxInt64

// A model is one direction as pure arithmetic: it has no clock and no goroutine.
// It works out departures after the fact, at their exact times, so a late timer
// delays delivery and changes nothing in the queue.
type model struct {
	bottleneck
	path      Path
	queue     discipline
	arrivals  uint64
	busyUntil time.Duration

	// Both are in order of arrival at the far end.
	wire, detour fifo
	lastDue      time.Duration
}

func newModel(path Path, seed uint64, d Direction) (*model, error) {
	if err := path.validate(); err != nil {
		return nil, err
	}
	if path.Queue == nil {
		path.Queue = TailDrop{}
	}
	path.ReorderDelay = cmp.Or(path.ReorderDelay, 5*time.Millisecond)
	m := &model{path: path}
	m.bottleneck = bottleneck{rate: path.Rate, random: rand.New(rand.NewPCG(seed, uint64(d))), stats: newCounters(0)}
	var err error
	m.queue, err = path.Queue.build(&m.bottleneck)
	return m, err
}

func (m *model) arrive(now time.Duration, p *packet) {
	m.transmit(now)
	action := Pass
	if m.path.Script != nil {
		action = m.path.Script(Packet{Number: m.arrivals, At: now, Data: p.data, Codepoint: p.codepoint})
	}
	m.arrivals++
	var survives bool
	if p.codepoint, survives = m.path.Fault.apply(p.codepoint); !survives || action == Drop || m.chance(m.path.Loss) {
		m.stats.lost++
		p.release()
		return
	}
	if action == Mark || m.chance(m.path.Mark) {
		m.mark(p)
	}
	p.arrived, m.busyUntil = now, max(m.busyUntil, now)
	p.l4s = p.codepoint == ecn.ECT1 || p.codepoint == ecn.CE
	m.queue.enqueue(now, p)
	m.transmit(now)
}

// transmit puts on the wire every packet whose turn has come by now.
func (m *model) transmit(now time.Duration) {
	for m.busyUntil <= now && m.queue.length() > 0 {
		p := m.queue.dequeue(m.busyUntil)
		if p == nil {
			return
		}
		sending := m.timeToSend(len(p.data))
		m.stats.onTransmit(p, m.busyUntil-p.arrived, sending)
		m.busyUntil += sending

		jitter := time.Duration(m.random.Float64() * float64(m.path.Jitter))
		m.lastDue = max(m.lastDue, m.busyUntil+m.path.Delay+jitter)
		if p.due = m.lastDue; m.chance(m.path.Duplicate) {
			m.wire.push(newPacket(*p))
		}
		if m.chance(m.path.Reorder) {
			p.due += m.path.ReorderDelay
			m.detour.push(p)
		} else {
			m.wire.push(p)
		}
	}
}

// first returns whichever list has the next packet to arrive, and when.
func (m *model) first() (*fifo, time.Duration) {
	list, due := &m.wire, never
	if m.wire.head != nil {
		due = m.wire.head.due
	}
	if m.detour.head != nil && m.detour.head.due < due {
		return &m.detour, m.detour.head.due
	}
	return list, due
}

// depart returns a packet that has reached the far end, or nil.
func (m *model) depart(now time.Duration) *packet {
	m.transmit(now)
	if list, due := m.first(); due <= now {
		return list.dequeue(now)
	}
	return nil
}

// nextDeparture is the earliest that depart can return a packet.
func (m *model) nextDeparture() time.Duration {
	_, due := m.first()
	if m.queue.length() > 0 {
		return min(due, m.busyUntil+m.path.Delay)
	}
	return due
}
