package link

import (
	"cmp"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/ecnquic/ecnquic/ecn"
)

const never time.Duration = math.MaxInt64

// A course is one direction as pure arithmetic: it has no clock and no goroutine.
// It works out departures after the fact, at their exact times, so a late timer
// delays delivery and changes nothing in the queue.
type course struct {
	bottleneck
	path      Path
	queue     discipline
	arrivals  uint64
	sent      map[flowID]ecn.Counts // while marks are hidden
	bucket    bucket
	bunched   fifo // on their way to the queue
	busyUntil time.Duration
	wire      traceWire // if the path has a trace
	inBurst   bool      // of losses

	lanes   []*lane
	lastDue time.Duration
}

// A lane holds the packets on the wire that share an extra delay, and so keep their order.
type lane struct {
	extra time.Duration
	fifo
}

func newCourses(config Config) (models [2]*course, err error) {
	for d, path := range [...]Path{Forward: config.Forward, Reverse: config.Reverse} {
		if models[d], err = newCourse(path, config.Seed, Direction(d)); err != nil {
			return models, fmt.Errorf("link: %s path: %w", [...]string{"forward", "reverse"}[d], err)
		}
	}
	return models, nil
}

func newCourse(path Path, seed uint64, d Direction) (*course, error) {
	if err := path.validate(); err != nil {
		return nil, err
	}
	if path.Queue == nil {
		path.Queue = TailDrop{}
	}
	path.ReorderDelay = cmp.Or(path.ReorderDelay, 5*time.Millisecond)
	m := &course{path: path, wire: traceWire{Trace: path.Trace}}
	m.bottleneck = bottleneck{rate: path.meanRate(), random: rand.New(rand.NewPCG(seed, uint64(d))), stats: newCounters(0)}
	var err error
	m.queue, err = path.Queue.build(&m.bottleneck)
	return m, err
}

func (m *course) arrive(now time.Duration, p *packet) {
	m.transmit(now)
	action := Pass
	if m.path.Script != nil {
		action = m.path.Script(Packet{Number: m.arrivals, At: now, Data: p.data, Codepoint: p.codepoint})
	}
	m.arrivals++
	p.unmarked = m.unmarked(p)
	var survives bool
	if p.codepoint, survives = m.path.Fault.apply(p.codepoint); !survives || action == Drop || m.loses() {
		m.stats.lost++
		p.release()
		return
	}
	if action == Mark || m.chance(m.path.Mark) {
		m.mark(p)
	}
	if !m.bucket.admits(m.path.Policer, now, len(p.data)) {
		m.drop(p)
		return
	}
	p.arrived = roundUp(now, m.path.Bunch)
	m.bunched.push(p)
	m.transmit(now)
}

// loses draws the fate of one packet. Bursts follow Gilbert's model: the path is either good or loses everything.
func (m *course) loses() bool {
	loss, burst := m.path.Loss, Probability(m.path.LossBurst)
	switch {
	case burst == 0:
		return m.chance(loss)
	case m.inBurst:
		m.inBurst = !m.chance(1 / burst)
	default:
		m.inBurst = m.chance(loss / (1 - loss) / burst)
	}
	return m.inBurst
}

func roundUp(t, period time.Duration) time.Duration {
	if period == 0 {
		return t
	}
	return (t + period - 1) / period * period
}

// transmit brings the queue and the wire up to now.
func (m *course) transmit(now time.Duration) {
	for m.bunched.head != nil && m.bunched.head.arrived <= now {
		p := m.bunched.dequeue(now)
		m.serve(p.arrived)
		m.busyUntil, p.l4s = max(m.busyUntil, p.arrived), p.codepoint == ecn.ECT1 || p.codepoint == ecn.CE
		m.queue.enqueue(p.arrived, p)
	}
	m.serve(now)
}

// serve puts on the wire every packet whose turn has come by now.
func (m *course) serve(now time.Duration) {
	for m.queue.length() > 0 && m.nextTurn() <= now {
		m.busyUntil = m.nextTurn()
		p := m.queue.dequeue(m.busyUntil)
		if p == nil {
			return
		}
		sending := m.timeToSend(len(p.data))
		m.stats.onTransmit(p, m.busyUntil-p.arrived, sending)
		if m.path.Trace == nil {
			m.busyUntil += sending
		} else {
			m.busyUntil = m.wire.send(len(p.data) + headerSize)
		}

		if m.path.Fault == HideMarks && p.codepoint == ecn.CE {
			p.codepoint = p.unmarked
		}
		jitter := time.Duration(m.random.Float64() * float64(m.path.Jitter))
		m.lastDue = max(m.lastDue, m.busyUntil+m.path.Delay+m.path.Trace.extraDelay(m.busyUntil)+jitter)
		if m.chance(m.path.Duplicate) {
			m.launch(newPacket(*p), p.extra)
		}
		if m.chance(m.path.Reorder) {
			p.extra += m.path.ReorderDelay
		}
		m.launch(p, p.extra)
	}
}

// nextTurn is when the first packet of the queue can begin to leave.
func (m *course) nextTurn() time.Duration {
	if m.path.Trace == nil {
		return m.busyUntil
	}
	return m.wire.readyAt(m.busyUntil)
}

func (m *course) snapshot(now time.Duration) Stats {
	stats := m.stats.snapshot(now)
	if trace := m.path.Trace; trace != nil {
		// The time spent sending was counted at the mean rate.
		offered := float64(trace.Capacity(m.stats.since, now)/trace.MeanRate()) * (now - m.stats.since).Seconds()
		stats.Utilisation = min(m.stats.busy.Seconds()/max(offered, math.SmallestNonzeroFloat64), 1)
	}
	return stats
}

func (m *course) launch(p *packet, extra time.Duration) {
	p.due = roundUp(m.lastDue+extra, m.path.Aggregate)
	i := slices.IndexFunc(m.lanes, func(l *lane) bool { return l.extra == extra })
	if i < 0 {
		i, m.lanes = len(m.lanes), append(m.lanes, &lane{extra: extra})
	}
	m.lanes[i].push(p)
}

// first returns whichever lane has the next packet to arrive, and when.
func (m *course) first() (first *lane, due time.Duration) {
	due = never
	for _, l := range m.lanes {
		if l.head != nil && l.head.due < due {
			first, due = l, l.head.due
		}
	}
	return first, due
}

// depart returns a packet that has reached the far end, or nil.
func (m *course) depart(now time.Duration) *packet {
	m.transmit(now)
	if list, due := m.first(); due <= now {
		return list.dequeue(now)
	}
	return nil
}

// nextDeparture is the earliest that depart can return a packet.
func (m *course) nextDeparture() time.Duration {
	_, due := m.first()
	if p := m.bunched.head; p != nil {
		due = min(due, p.arrived+m.path.Delay)
	}
	if m.queue.length() > 0 {
		return min(due, m.nextTurn()+m.path.Delay)
	}
	return due
}

// unmarked returns a packet's ECT or, if the sender itself set CE, the one that its socket
// uses most. Not its last: connections of both kinds may share a socket.
func (m *course) unmarked(p *packet) ecn.Codepoint {
	if m.path.Fault != HideMarks {
		return p.codepoint
	}
	if m.sent == nil {
		m.sent = map[flowID]ecn.Counts{}
	}
	flow := p.flow()
	sent := m.sent[flow]
	sent.Add(p.codepoint)
	switch m.sent[flow] = sent; {
	case p.codepoint != ecn.CE:
		return p.codepoint
	case sent.ECT1 > sent.ECT0:
		return ecn.ECT1
	}
	return ecn.ECT0
}
