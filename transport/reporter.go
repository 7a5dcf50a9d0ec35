package transport

import (
	"github.com/quic-go/quic-go/qlog"
	"github.com/quic-go/quic-go/qlogwriter"

	"github.com/ecnquic/ecnquic/cc"
)

// A reporter carries the controller's state to the Flow, and its changes to the qlog and the governor.
type reporter struct {
	flow  *Flow
	onECN func(before cc.ECNState, now *cc.Stats) // may be nil
	phase cc.Phase
	state cc.ECNState
	model cc.Model // as last logged
}

func (r *reporter) Report(stats *cc.Stats, log qlogwriter.Recorder) {
	r.flow.gauge().Update(stats)
	if log != nil && stats.Phase != r.phase {
		log.RecordEvent(qlog.CongestionStateUpdated{State: qlog.CongestionState(stats.Phase)})
	}
	if log != nil && stats.ECN != r.state {
		log.RecordEvent(qlog.ECNStateUpdated{State: qlog.ECNState(stats.ECN), Trigger: string(stats.Reason)})
	}
	if log != nil && modelMoved(&stats.Model, &r.model) {
		r.model = stats.Model
		log.RecordEvent(modelEvent{stats.Model, stats.PacingRate})
	}
	if r.onECN != nil && stats.ECN != r.state {
		r.onECN(r.state, stats)
	}
	r.phase, r.state = stats.Phase, stats.ECN
}
