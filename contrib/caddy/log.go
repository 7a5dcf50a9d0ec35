package caddy

import (
	"context"
	"log/slog"
	"slices"
	"sync"
)

var logs logRelay

// A logRelay passes the governors' records to the newest configuration that is still loaded.
type logRelay struct {
	mu      sync.Mutex
	outlets []outlet
}

type outlet struct {
	unloaded <-chan struct{}
	slog.Handler
}

func (o outlet) isClosed() bool {
	select {
	case <-o.unloaded:
		return true
	default:
		return false
	}
}

func (l *logRelay) use(config context.Context, h slog.Handler) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.outlets = append(slices.DeleteFunc(l.outlets, outlet.isClosed), outlet{config.Done(), h})
}

func (l *logRelay) current() slog.Handler {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, o := range slices.Backward(l.outlets) {
		if !o.isClosed() {
			return o.Handler
		}
	}
	return slog.DiscardHandler
}

func (l *logRelay) Enabled(ctx context.Context, level slog.Level) bool {
	return l.current().Enabled(ctx, level)
}

func (l *logRelay) Handle(ctx context.Context, r slog.Record) error {
	return l.current().Handle(ctx, r)
}

func (l *logRelay) WithAttrs(attrs []slog.Attr) slog.Handler { return l.current().WithAttrs(attrs) }

func (l *logRelay) WithGroup(name string) slog.Handler { return l.current().WithGroup(name) }
