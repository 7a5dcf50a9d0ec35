package transport

import (
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/quic-go/quic-go"

	"github.com/ecnquic/ecnquic/cc"
)

// An account is one connection's place in the books. Their mutex guards it.
type account struct {
	flow     *Flow
	page     *Totals  // of its present controller; nil until it is first booked
	booked   cc.Stats // as far as the pages have it
	closed   bool
	states   []cc.ECNState
	failures []cc.Reason
}

// settle brings the account's page up to date.
func (a *account) settle() {
	now := a.flow.Stats()
	a.page.add(&a.booked, &now)
	a.booked = now
}

// books add up open flows only when asked, so that a packet costs them nothing.
type books struct {
	mu       sync.Mutex
	pages    map[string]*Totals
	accounts map[*account]struct{}
}

// follow opens an account, or moves it to the page of a new controller.
func (b *books) follow(a *account) {
	b.mu.Lock()
	defer b.mu.Unlock()
	now := a.flow.Stats()
	if a.page == nil || a.page.Controller != now.Controller && !a.closed {
		b.move(a, now.Controller)
	}
}

func (b *books) move(a *account, controller string) {
	if a.page != nil {
		a.settle()
		a.page.Closed++
	}
	if b.pages == nil {
		b.pages = map[string]*Totals{}
	}
	if b.pages[controller] == nil {
		b.pages[controller] = newTotals(controller)
	}
	if b.accounts == nil {
		b.accounts = map[*account]struct{}{}
	}
	b.accounts[a] = struct{}{}
	a.page = b.pages[controller]
	a.page.Connections++
	a.states = nil
	a.failures = nil
}

func (b *books) enter(a *account, now *cc.Stats) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if !slices.Contains(a.states, now.ECN) {
		a.states = append(a.states, now.ECN)
		a.page.States[now.ECN]++
	}
	if now.Reason != "" && !slices.Contains(a.failures, now.Reason) {
		a.failures = append(a.failures, now.Reason)
		a.page.Failures[now.Reason]++
	}
}

// sample takes a goodput of 0 for none.
func (b *books) sample(a *account, queue time.Duration, goodput cc.Rate) {
	b.mu.Lock()
	defer b.mu.Unlock()
	a.page.Queue.add(queue.Seconds())
	if goodput > 0 {
		a.page.Goodput.add(float64(goodput))
	}
}

func (b *books) close(a *account) {
	b.mu.Lock()
	defer b.mu.Unlock()
	delete(b.accounts, a)
	if len(b.accounts) == 0 {
		b.accounts = nil // a map never shrinks
	}
	a.settle()
	a.page.Closed++
	a.closed = true
}

func (b *books) totals() []Totals {
	b.mu.Lock()
	defer b.mu.Unlock()
	for a := range b.accounts {
		a.settle()
	}
	list := make([]Totals, 0, len(b.pages))
	for _, name := range slices.Sorted(maps.Keys(b.pages)) {
		list = append(list, b.pages[name].clone())
	}
	return list
}

const (
	// A span of evidence is long enough that bunched ACKs do not decide its rate, and that booking it costs nothing.
	evidenceSpan = 100 * time.Millisecond
	// The network counts as the limit if it was for this share of a span. A sender also takes time to send.
	networkShare = 0.75
)

// A bookkeeper takes one flow's reports to its governor, on the connection's goroutine.
type bookkeeper struct {
	governor   *Governor
	conn       *quic.Conn
	account    *account
	controller string
	followed   bool

	delivered cc.Bytes // at the last report
	span      struct {
		start     cc.Time
		delivered cc.Bytes
		network   time.Duration
	}
}

func (k *bookkeeper) report(now cc.Time, before cc.ECNState, stats *cc.Stats) {
	books := &k.governor.books
	moved := !k.followed || stats.Controller != k.controller
	if moved {
		k.controller = stats.Controller
		k.followed = true
		books.follow(k.account)
	}
	if moved || stats.ECN != before {
		books.enter(k.account, stats)
	}
	if stats.ECN != before {
		k.governor.log.changed(k.conn, before, stats)
	}
	spanIsOver := k.span.delivered == 0 || now.Sub(k.span.start) >= max(evidenceSpan, stats.RTT.Min)
	if stats.Delivered != k.delivered && spanIsOver {
		k.endSpan(now, stats)
	}
	k.delivered = stats.Delivered
}

func (k *bookkeeper) endSpan(now cc.Time, stats *cc.Stats) {
	limited, _ := k.account.flow.gauge().Limits().Read(true)
	network := limited.Network
	length := now.Sub(k.span.start)
	var goodput cc.Rate
	if k.span.delivered > 0 && float64(network-k.span.network) >= networkShare*float64(length) {
		goodput = cc.Rate(8 * float64(stats.Delivered-k.span.delivered) / length.Seconds())
	}
	k.governor.books.sample(k.account, max(stats.RTT.Latest-stats.RTT.Min, 0), goodput)
	k.span.start = now
	k.span.delivered = stats.Delivered
	k.span.network = network
}
