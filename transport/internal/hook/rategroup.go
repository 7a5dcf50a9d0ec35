package hook

import (
	"container/heap"
	"sync"
	"time"

	"github.com/ecnquic/ecnquic/cc"
)

const (
	// A member's turn is this long at the group's rate, or one packet. Timers cannot be much finer.
	turnTime = time.Millisecond
	// A member that has been idle goes ahead of the busy ones for so many bytes, which most replies fit.
	headStart cc.Bytes = 64 << 10
)

// A Group is one cap for several connections. It hands out turns at its rate, each to
// the waiting member that has sent least. It has one timer, and is safe for concurrent use.
type Group struct {
	origin time.Time

	mu       sync.Mutex
	schedule schedule
	waiting  waitingList
	level    cc.Bytes // what the busy members have been served
	timer    *time.Timer
}

// NewGroup returns a group with a valid rate, or with 0 for no cap.
func NewGroup(rate cc.Rate) *Group {
	return &Group{origin: time.Now().Add(-time.Second), schedule: schedule{rate: rate}}
}

func (g *Group) now() cc.Time { return cc.Time(time.Since(g.origin)) }

// SetRate forgives a wait that the old rate has earned.
func (g *Group) SetRate(rate cc.Rate) {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.schedule.setRate(rate)
	g.serve(nil)
}

func (g *Group) onTimer() {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.serve(nil)
}

// serve gives out the turns that are due, and wakes each member but the one that is asking.
func (g *Group) serve(asking *member) {
	now := g.now()
	for len(g.waiting) > 0 && !g.schedule.isBusy(now) {
		m, _ := heap.Pop(&g.waiting).(*member)
		g.level = max(g.level, m.served)
		g.charge(m, max(m.packetSize, cc.Bytes(float64(g.schedule.rate)/8*turnTime.Seconds()))-m.credit)
		if m != asking {
			m.wake()
		}
	}
	switch wait := g.schedule.freeAt.Sub(now); {
	case len(g.waiting) == 0:
	case g.timer == nil:
		g.timer = time.AfterFunc(wait, g.onTimer)
	default:
		g.timer.Reset(wait)
	}
}

// charge sells a member credit or, with a negative size, takes it back.
func (g *Group) charge(m *member, size cc.Bytes) {
	m.credit += size
	m.served += size
	g.schedule.spend(g.now(), size, maxCapGap)
}

// A member is one connection's place in a [Group], whose lock guards it.
type member struct {
	group      *Group
	wake       func()
	credit     cc.Bytes // paid for, and not sent yet
	served     cc.Bytes
	packetSize cc.Bytes // of its latest
	place      int      // in the waiting list, from 1; 0 while it does not wait
}

// maySend is for a member that has data. Without credit, it waits for a turn.
func (m *member) maySend() (ok bool, rate cc.Rate) {
	g := m.group
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.schedule.rate == 0 {
		m.credit = 0
		return true, 0
	}
	if m.credit <= 0 && m.place == 0 {
		m.served = max(m.served, g.level-headStart)
		heap.Push(&g.waiting, m)
		g.serve(m)
	}
	return m.credit > 0, g.schedule.rate
}

// rest is for a member that has no data. It gives back its credit, or many idle members could later send at once.
func (m *member) rest() {
	g := m.group
	g.mu.Lock()
	defer g.mu.Unlock()
	if m.place > 0 {
		heap.Remove(&g.waiting, m.place-1)
	}
	if m.credit != 0 {
		g.charge(m, -m.credit)
		g.serve(nil)
	}
}

func (m *member) spend(size cc.Bytes) {
	m.group.mu.Lock()
	defer m.group.mu.Unlock()
	m.credit -= size
	m.packetSize = size
}

// A waitingList is a heap, with the member that has been served least on top.
type waitingList []*member

func (l waitingList) Len() int           { return len(l) }
func (l waitingList) Less(i, j int) bool { return l[i].served < l[j].served }

func (l waitingList) Swap(i, j int) {
	l[i], l[j] = l[j], l[i]
	l[i].place = i + 1
	l[j].place = j + 1
}

func (l *waitingList) Push(value any) {
	m, _ := value.(*member)
	*l = append(*l, m)
	m.place = len(*l)
}

func (l *waitingList) Pop() any {
	last := len(*l) - 1
	m := (*l)[last]
	(*l)[last] = nil
	*l = (*l)[:last]
	m.place = 0
	return m
}
