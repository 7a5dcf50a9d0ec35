package transport

import (
	"maps"
	"slices"
	"sync"

	"github.com/ecnquic/ecnquic/cc"
)

// Totals are the sums over one controller's connections. None of them ever falls.
type Totals struct {
	Controller          string
	Connections, Closed uint64

	// These count each connection once for every state that it has been in, and every reason that it failed for.
	States   map[cc.ECNState]uint64
	Failures map[cc.Reason]uint64

	Sent       cc.SentCounts
	CEMarks    uint64
	Lost       uint64 // packets declared so
	Spurious   uint64 // those of them that arrived after all
	Reductions cc.Reductions
	Holds      uint64
}

func (t *Totals) add(s cc.Stats) {
	t.Sent.NotECT += s.Sent.NotECT
	t.Sent.ECT0 += s.Sent.ECT0
	t.Sent.ECT1 += s.Sent.ECT1
	t.CEMarks += s.CEMarks
	t.Lost += s.Lost + s.Spurious
	t.Spurious += s.Spurious
	t.Reductions.CE += s.Reductions.CE
	t.Reductions.Loss += s.Reductions.Loss
	t.Reductions.Persistent += s.Reductions.Persistent
	t.Reductions.Undone += s.Reductions.Undone
	t.Holds += s.Holds
}

// An account is one connection's place in the books.
type account struct {
	flow     *Flow
	states   []cc.ECNState
	failures []cc.Reason
}

// books add up open flows only when asked, so that a packet costs them nothing.
type books struct {
	mu       sync.Mutex
	settled  map[string]*Totals // lack the packets of open connections
	accounts map[*account]struct{}
}

func (b *books) page(controller string) *Totals {
	if b.settled == nil {
		b.settled = map[string]*Totals{}
	}
	if b.settled[controller] == nil {
		b.settled[controller] = &Totals{Controller: controller, States: map[cc.ECNState]uint64{}, Failures: map[cc.Reason]uint64{}}
	}
	return b.settled[controller]
}

func (b *books) open(a *account) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.accounts == nil {
		b.accounts = map[*account]struct{}{}
	}
	b.accounts[a] = struct{}{}
	b.page(a.flow.Stats().Controller).Connections++
}

func (b *books) enter(a *account, now *cc.Stats) {
	b.mu.Lock()
	defer b.mu.Unlock()
	page := b.page(now.Controller)
	if !slices.Contains(a.states, now.ECN) {
		a.states = append(a.states, now.ECN)
		page.States[now.ECN]++
	}
	if now.Reason != "" && !slices.Contains(a.failures, now.Reason) {
		a.failures = append(a.failures, now.Reason)
		page.Failures[now.Reason]++
	}
}

func (b *books) close(a *account) {
	b.mu.Lock()
	defer b.mu.Unlock()
	delete(b.accounts, a)
	if len(b.accounts) == 0 {
		b.accounts = nil // a map never shrinks
	}
	stats := a.flow.Stats()
	page := b.page(stats.Controller)
	page.Closed++
	page.add(stats)
}

func (b *books) totals() []Totals {
	b.mu.Lock()
	defer b.mu.Unlock()
	names := slices.Sorted(maps.Keys(b.settled))
	list := make([]Totals, len(names))
	for i, name := range names {
		list[i] = *b.settled[name]
		list[i].States, list[i].Failures = maps.Clone(list[i].States), maps.Clone(list[i].Failures)
	}
	for a := range b.accounts {
		stats := a.flow.Stats()
		list[slices.Index(names, stats.Controller)].add(stats)
	}
	return list
}
