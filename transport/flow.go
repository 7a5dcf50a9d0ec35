package transport

import (
	"sync"

	"github.com/quic-go/quic-go/qlog"
	"github.com/quic-go/quic-go/qlogwriter"

	"github.com/ecnquic/ecnquic/cc"
)

// A Flow is the sending side of one connection. It ends with the connection and needs no closing.
type Flow struct {
	mu    sync.Mutex
	stats cc.Stats
}

// Stats returns the flow's state as of its last packet. It is safe from any
// goroutine, also after the connection has closed.
func (f *Flow) Stats() cc.Stats {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.stats
}

// A reporter carries the controller's state to the Flow, and its changes to the qlog.
type reporter struct {
	flow  *Flow
	phase cc.Phase
	state cc.ECNState
}

func (r *reporter) Report(stats *cc.Stats, log qlogwriter.Recorder) {
	r.flow.mu.Lock()
	r.flow.stats = *stats
	r.flow.mu.Unlock()
	if log == nil {
		return
	}
	if stats.Phase != r.phase {
		log.RecordEvent(qlog.CongestionStateUpdated{State: qlog.CongestionState(stats.Phase)})
	}
	if stats.ECN != r.state {
		log.RecordEvent(qlog.ECNStateUpdated{State: qlog.ECNState(stats.ECN), Trigger: string(stats.Reason)})
	}
	r.phase, r.state = stats.Phase, stats.ECN
}
