package diagnose

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"github.com/ecnquic/ecnquic/cmd/ecnperf/internal/result"
	"github.com/ecnquic/ecnquic/cmd/ecnperf/internal/session"
)

// findLoop returns the routers that pass datagrams round, and the index of the first hop that repeats one.
// One repeat is no proof, as networks reuse private addresses. Nor is a run of one address, or the host's:
// all that lies behind a NAT answers from its address.
func findLoop(hops []*hop, host netip.Addr) (routers []netip.Addr, repeatsAt int) {
	var (
		seen    = map[netip.Addr]int{}
		repeats int
		start   = len(hops)
	)
	for i, h := range hops {
		if !h.answered() || h.ending != expired || h.address == host || i > 0 && hops[i-1].address == h.address {
			continue
		}
		first, again := seen[h.address]
		if !again {
			seen[h.address], repeats, start = i, 0, len(hops)
			continue
		}
		if repeats, start = repeats+1, min(start, first); repeats == 1 {
			repeatsAt = i
			continue
		}
		for _, h := range hops[start:i] {
			if h.answered() && !slices.Contains(routers, h.address) {
				routers = append(routers, h.address)
			}
		}
		return routers, repeatsAt
	}
	return nil, 0
}

// conclude says how the path ended, and returns why the host is unreachable, if it is. A closed port that an
// unknown address reports is a filter's, or the host's from another interface: answersForAnyPort tells which.
func (w *walk) conclude(found *result.Trace, answersForAnyPort func(*hop) bool) error {
	unreachable := func(format string, args ...any) error {
		return fmt.Errorf("%s is %w: %s", found.Address, session.ErrUnreachable, fmt.Sprintf(format, args...))
	}
	if !slices.ContainsFunc(w.hops, (*hop).answered) {
		return unreachable("no hop answered")
	}
	last := w.hops[len(w.hops)-1]
	switch {
	case slices.ContainsFunc(w.hops, func(h *hop) bool { return h.address == w.host }):
		found.Reached = true
	case w.loop != nil:
		for _, router := range w.loop {
			found.Loop = append(found.Loop, router.String())
		}
		return unreachable("a routing loop through %s", strings.Join(found.Loop, " and "))
	case last.ending == rejected && w.firstAt(last.address) == last && answersForAnyPort(last):
		found.Reached = true
	case last.turnedAway():
		found.Refusal = &result.Refusal{Hop: w.firstAt(last.address).ttl, Address: last.address.String(), Filtered: last.ending == rejected || last.filtered}
		if found.Refusal.Filtered {
			return unreachable("hop %d (%v) refused the datagrams", found.Refusal.Hop, last.address)
		}
		return unreachable("hop %d (%v) has no way to it", found.Refusal.Hop, last.address)
	}
	return nil
}
