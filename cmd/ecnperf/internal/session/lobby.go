package session

import (
	"container/list"
	"context"
	"sync"
	"time"

	"github.com/quic-go/quic-go"

	"github.com/ecnquic/ecnquic/cc"
)

// The bounds on connections that ask for nothing.
const (
	lobbySize    = 512
	HelloTimeout = 10 * time.Second

	// quic-go keeps each piece of a stream apart, so a byte of window can cost over 100 of memory.
	controlWindow = 1 << 10
	// A connection that may be for data has a large window, so the lobby watches what it sends besides its hello.
	handshakeAllowance cc.Bytes = 32 << 10
	watchPeriod                 = 20 * time.Millisecond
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

// watch ends a connection that sends more than a hello, before ctx ends.
func watch(ctx context.Context, conn *quic.Conn, helloSize cc.Bytes) {
	for ctx.Err() == nil {
		period, cancel := context.WithTimeout(ctx, watchPeriod)
		_, err := conn.AcceptUniStream(period)
		if cancel(); err == nil || ctx.Err() == nil && cc.Bytes(conn.ConnectionStats().BytesReceived) > handshakeAllowance+2*helloSize {
			CloseWith(conn, refuse(codeLimit, "data came before any request"))
			return
		}
	}
}

// crowded reports whether new clients should prove their address before they get a place.
func (l *lobby) crowded() bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.waiting.Len() >= lobbySize/4
}
