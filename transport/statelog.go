package transport

import (
	"context"
	"log/slog"
	"sync"
	"time"

	"github.com/quic-go/quic-go"

	"github.com/ecnquic/ecnquic/cc"
)

const (
	logPeriod    = 10 * time.Second
	linesPerRank = 10 // of each level, in a period
)

// A stateLog writes changes of ECN state on a goroutine of its own, so that a slow logger holds up no connection.
type stateLog struct {
	logger *slog.Logger

	mu         sync.Mutex
	since      time.Time
	written    map[slog.Level]int
	suppressed int
	waiting    []slog.Record // the first is being written
}

func (l *stateLog) changed(conn *quic.Conn, before cc.ECNState, now *cc.Stats) {
	level := slog.LevelInfo
	switch {
	case l.logger == nil, before == "" && now.ECN == cc.ECNTesting:
		return
	case now.ECN == cc.ECNFailed:
		level = slog.LevelWarn
	case before == "", before == cc.ECNTesting && now.ECN == cc.ECNCapable:
		level = slog.LevelDebug
	}
	if !l.logger.Enabled(context.Background(), level) {
		return
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	if time.Since(l.since) >= logPeriod {
		l.since = time.Now()
		l.written = map[slog.Level]int{}
	}
	l.written[level]++
	if l.written[level] > linesPerRank {
		l.suppressed++
		if l.suppressed == 1 {
			time.AfterFunc(logPeriod-time.Since(l.since), l.summarise)
		}
		return
	}
	l.post(level, "ecnquic: ECN state changed", slog.String("peer", conn.RemoteAddr().String()), slog.String("controller", now.Controller),
		slog.String("from", string(before)), slog.String("to", string(now.ECN)), slog.String("reason", string(now.Reason)))
}

func (l *stateLog) summarise() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.post(slog.LevelWarn, "ecnquic: more ECN states changed than were logged", slog.Int("suppressed", l.suppressed))
	l.suppressed = 0
}

func (l *stateLog) post(level slog.Level, message string, attrs ...slog.Attr) {
	if len(l.waiting) > 10*linesPerRank {
		return // the logger is stuck
	}
	record := slog.NewRecord(time.Now(), level, message, 0)
	record.AddAttrs(attrs...)
	l.waiting = append(l.waiting, record)
	if len(l.waiting) == 1 {
		go l.write(record)
	}
}

func (l *stateLog) write(record slog.Record) {
	for more := true; more; {
		_ = l.logger.Handler().Handle(context.Background(), record) // as slog.Logger does
		l.mu.Lock()
		l.waiting = l.waiting[1:]
		more = len(l.waiting) > 0
		if more {
			record = l.waiting[0]
		}
		l.mu.Unlock()
	}
}
