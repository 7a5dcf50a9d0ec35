package transport

import (
	"context"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/ecnquic/ecnquic/cc"
	"github.com/ecnquic/ecnquic/transport/internal/gauge"
)

// A Flow is the sending side of one connection. It ends with the connection and needs no closing.
type Flow struct{ handle }

type handle = gauge.Handle

func (f *Flow) gauge() *gauge.Gauge { return gauge.Of(f) }

// Stats returns the flow's state. It is safe from any goroutine. Once the connection
// has closed, it is the state as of the last packet. Until the handshake has measured
// an RTT, RTT.Latest is 0 and RTT.Smoothed is what quic-go assumes.
func (f *Flow) Stats() cc.Stats {
	stats, _ := f.gauge().Read()
	return stats
}

// WaitForChange returns the flow's state once it differs from last: in the state
// of ECN, in being limited by the application, or by an eighth in the delivery or
// pacing rate. Pass it what it returned before. A caller that is slow skips to the
// latest state, and holds nothing up. The error is the context's, or [ErrClosed].
func (f *Flow) WaitForChange(ctx context.Context, last cc.Stats) (cc.Stats, error) {
	const ageingStep = 50 * time.Millisecond
	var untimed atomic.Bool // so any packet must wake it, to start the timer
	changed := make(chan struct{}, 1)
	defer f.gauge().Listen(func(now *cc.Stats) {
		if len(changed) == 0 && (untimed.Load() && (now.DeliveryRate > 0 || now.AppLimited) || differ(now, &last)) {
			changed <- struct{}{}
		}
	})()
	for {
		untimed.Store(true)
		stats, ageing := f.gauge().Read()
		if differ(&stats, &last) {
			return stats, nil
		}
		var aged <-chan time.Time
		untimed.Store(!ageing)
		if ageing {
			aged = time.After(ageingStep)
		}
		select {
		case <-changed:
		case <-aged:
		case <-f.gauge().Closed():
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
