package transport

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"sync"

	"github.com/ecnquic/ecnquic/cc"
)

// A Flow is the sending side of one connection. It ends with the connection and needs no closing.
type Flow struct {
	closed <-chan struct{}

	mu      sync.Mutex
	stats   cc.Stats
	waiters []*waiter
}

type waiter struct {
	last    cc.Stats
	changed chan struct{}
}

// Stats returns the flow's state as of its last packet.
// Until the handshake has measured an RTT, RTT.Latest is 0 and RTT.Smoothed is what quic-go assumes.
// It is safe from any goroutine, also after the connection has closed.
func (f *Flow) Stats() cc.Stats {
	f.mu.Lock()
	defer f.mu.Unlock()
	stats := f.stats
	stats.RTT.Smoothed = cmp.Or(stats.RTT.Smoothed, stats.RTT.Min)
	return stats
}

// WaitForChange returns the flow's state once it differs from last: in the state
// of ECN, in being limited by the application, or by an eighth in the delivery or
// pacing rate. Pass it what it returned before. A caller that is slow skips to the
// latest state, and holds nothing up. The error is the context's, or [ErrClosed].
func (f *Flow) WaitForChange(ctx context.Context, last cc.Stats) (cc.Stats, error) {
	w := &waiter{last: last, changed: make(chan struct{}, 1)}
	f.mu.Lock()
	f.waiters = append(f.waiters, w)
	f.mu.Unlock()
	defer func() {
		f.mu.Lock()
		defer f.mu.Unlock()
		f.waiters = slices.DeleteFunc(f.waiters, func(other *waiter) bool { return other == w })
	}()
	for {
		stats := f.Stats()
		if differ(&stats, &last) {
			return stats, nil
		}
		select {
		case <-w.changed:
		case <-f.closed:
			return f.Stats(), fmt.Errorf("transport: %w", ErrClosed)
		case <-ctx.Done():
			return stats, ctx.Err()
		}
	}
}

func moved[T ~int64 | ~float64](now, last T) bool { return max(now-last, last-now) > last/8 }

func differ(now, last *cc.Stats) bool {
	return now.ECN != last.ECN || now.Reason != last.Reason || now.AppLimited != last.AppLimited ||
		moved(now.DeliveryRate, last.DeliveryRate) || moved(now.PacingRate, last.PacingRate)
}

func (f *Flow) update(stats *cc.Stats) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.stats = *stats
	for _, w := range f.waiters {
		if len(w.changed) == 0 && differ(stats, &w.last) {
			w.changed <- struct{}{}
		}
	}
}
