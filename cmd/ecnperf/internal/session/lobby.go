package session

import (
	"container/list"
	"context"
	"sync"
	"time"
)

// The bounds on connections that ask for nothing.
const (
	lobbySize    = 512
	HelloTimeout = 10 * time.Second
)

// A lobby holds the connections that have not yet said what they want. When it
// is full the oldest goes, so that silent ones cannot keep a client out.
type lobby struct {
	mu      sync.Mutex
	waiting list.List // of context.CancelCauseFunc, the oldest first
}

// enter returns a context that ends when the connection has waited too long.
func (l *lobby) enter(ctx context.Context) (_ context.Context, leave func()) {
	ctx, evict := context.WithCancelCause(ctx)
	ctx, cancel := context.WithTimeoutCause(ctx, HelloTimeout, refuse(codeLimit, "no request came within %v", HelloTimeout))
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.waiting.Len() == lobbySize {
		evictOldest, _ := l.waiting.Remove(l.waiting.Front()).(context.CancelCauseFunc)
		evictOldest(refuse(codeLimit, "too many connections are waiting"))
	}
	place := l.waiting.PushBack(evict)
	return ctx, func() {
		cancel()
		evict(nil)
		l.mu.Lock()
		defer l.mu.Unlock()
		l.waiting.Remove(place)
	}
}

// crowded reports whether new clients should prove their address before they get a place.
func (l *lobby) crowded() bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.waiting.Len() >= lobbySize/4
}
