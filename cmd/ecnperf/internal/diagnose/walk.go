package diagnose

import (
	"context"
	"math/rand/v2"
	"net/netip"
	"slices"
	"time"

	"github.com/ecnquic/ecnquic/cmd/ecnperf/internal/result"
	"github.com/ecnquic/ecnquic/cmd/ecnperf/internal/session"
)

const (
	traceTime = 25 * time.Second
	traceGap  = 20 * time.Millisecond // between any two datagrams
	maxProbes = 1200                  // and so the largest payload
	maxHops   = 30
	maxSilent = 8                      // hops in a row
	nextHopIn = 500 * time.Millisecond // if this one has yet to answer
)

// An answer is a quote of one of a trace's own datagrams.
type answer struct {
	quote
	from netip.Addr
	at   time.Time
}

type sentProbe struct {
	hop      *hop
	cell     session.Cell
	at       time.Time
	answered bool
}

// A walk asks several hops at once, since each router limits its own answers.
type walk struct {
	host    netip.Addr // without a zone
	send    func(ttl int, cell session.Cell, id probeID) error
	answers <-chan answer
	coin    *rand.Rand
	report  func(*hop) // in order, as each is done

	hops     []*hop
	probes   []sentProbe
	reported int
	loop     []netip.Addr
}

func (w *walk) run(ctx context.Context) error {
	ticks, end := time.NewTicker(traceGap), time.After(traceTime)
	defer ticks.Stop()
	defer func() {
		for w.reported < len(w.hops) {
			w.reportNext()
		}
	}()
	for {
		select {
		case <-ctx.Done():
			return session.ErrInterrupted
		case <-end:
			return nil
		case a := <-w.answers:
			w.onAnswer(a)
		case now := <-ticks.C:
			w.extend(now)
			for w.reported < len(w.hops) && w.hops[w.reported].done(now) {
				w.reportNext()
			}
			if w.reported == len(w.hops) || len(w.probes) == maxProbes {
				return nil
			}
			if err := w.sendNext(now); err != nil {
				return err
			}
		}
	}
}

// reportNext passes over the hop at which an earlier router only turned datagrams away, unless it shows a fault.
func (w *walk) reportNext() {
	h := w.hops[w.reported]
	if w.reported++; h.ending != expired {
		w.hops = w.hops[:w.reported]
	}
	if verdict := h.verdict(); !h.turnedAway() || w.firstAt(h.address) == h || verdict != "" && verdict != result.OK {
		w.report(h)
	}
}

func (w *walk) firstAt(address netip.Addr) *hop {
	return w.hops[slices.IndexFunc(w.hops, func(h *hop) bool { return h.address == address })]
}

// extend opens the next hop, unless the path has ended.
func (w *walk) extend(now time.Time) {
	if n := len(w.hops); n > 0 {
		last := w.hops[n-1]
		silent := n >= maxSilent && !slices.ContainsFunc(w.hops[n-maxSilent:], (*hop).answered)
		if n == maxHops || silent || w.loop != nil || last.ending != expired || !last.answered() && now.Sub(last.opened) < nextHopIn {
			return
		}
	}
	w.hops = append(w.hops, &hop{ttl: len(w.hops) + 1, coin: w.coin, opened: now})
}

// sendNext serves the hop that has waited longest.
func (w *walk) sendNext(now time.Time) error {
	var chosen *hop
	for _, h := range w.hops[w.reported:] {
		if _, _, needed := h.next(); needed && !h.done(now) && !now.Before(h.due) && (chosen == nil || h.due.Before(chosen.due)) {
			chosen = h
		}
	}
	if chosen == nil {
		return nil
	}
	cell, first, _ := chosen.next()
	if chosen.due = now; !first {
		chosen.due = now.Add(retryGap + chosen.rtt)
	}
	chosen.onSent(cell)
	w.probes = append(w.probes, sentProbe{hop: chosen, cell: cell, at: time.Now()})
	return w.send(chosen.ttl, cell, probeID(len(w.probes)))
}

func (w *walk) onAnswer(a answer) {
	if a.id < 1 || int(a.id) > len(w.probes) || w.probes[a.id-1].answered {
		return
	}
	p := &w.probes[a.id-1]
	p.answered = true
	if p.hop.ttl <= w.reported || p.hop.ttl > len(w.hops) {
		return
	}
	if a.ending == arrived && a.from != w.host {
		a.ending = rejected
	}
	if p.hop.onAnswer(p.cell, a, a.at.Sub(p.at)); w.loop == nil {
		var repeatsAt int
		if w.loop, repeatsAt = findLoop(w.hops, w.host); w.loop != nil {
			w.hops = w.hops[:max(repeatsAt, w.reported)]
		}
	}
}
