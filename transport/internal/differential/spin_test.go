package differential

import (
	"context"
	"strings"
	"sync"
	"time"

	"github.com/quic-go/quic-go"
	"github.com/quic-go/quic-go/qlogwriter"
)

// A spinBreaker is a qlog that lets time pass when its connection spins. While a path
// probe is out, stock quic-go can spin on a loss timer, and virtual time would stand still.
type spinBreaker struct {
	mu     sync.Mutex
	at     time.Time
	events int
}

func breakSpins(context.Context, bool, quic.ConnectionID) qlogwriter.Trace { return new(spinBreaker) }

func (b *spinBreaker) AddProducer() qlogwriter.Recorder { return b }
func (*spinBreaker) SupportsSchemas(string) bool        { return false }
func (*spinBreaker) Close() error                       { return nil }

func (b *spinBreaker) RecordEvent(e qlogwriter.Event) {
	if strings.Contains(e.Name(), "timer") && b.spinning() {
		time.Sleep(time.Millisecond)
	}
}

func (b *spinBreaker) spinning() bool {
	b.mu.Lock()
	defer b.mu.Unlock()
	if now := time.Now(); !now.Equal(b.at) {
		b.at, b.events = now, 0
	}
	b.events++
	return b.events > 500
}
