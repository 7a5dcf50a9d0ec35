package transport

import (
	"github.com/quic-go/quic-go/qlog"
	"github.com/quic-go/quic-go/qlogwriter"

	"github.com/ecnquic/ecnquic/cc"
	"github.com/ecnquic/ecnquic/transport/internal/hook"
)

// A reporter carries the controller's state to the Flow, and its changes to the qlog and the governor.
type reporter struct {
	flow    *Flow
	watcher *bookkeeper // nil without a governor
	phase   cc.Phase
	state   cc.ECNState
	resume  cc.ResumeState
	model   cc.Model // as last logged
}

func (r *reporter) Limits() *hook.LimitMeter { return r.flow.gauge().Limits() }

func (r *reporter) Report(now cc.Time, stats *cc.Stats, log qlogwriter.Recorder) {
	r.flow.gauge().Update(stats)
	if log != nil {
		r.logChanges(stats, log)
	}
	if r.watcher != nil {
		r.watcher.report(now, r.state, stats)
	}
	r.phase = stats.Phase
	r.state = stats.ECN
	r.resume = stats.Resume
}

func (r *reporter) logChanges(stats *cc.Stats, log qlogwriter.Recorder) {
	if stats.Phase != r.phase {
		log.RecordEvent(qlog.CongestionStateUpdated{State: qlog.CongestionState(stats.Phase)})
	}
	if stats.ECN != r.state {
		log.RecordEvent(qlog.ECNStateUpdated{State: qlog.ECNState(stats.ECN), Trigger: string(stats.Reason)})
	}
	if stats.Resume != r.resume {
		log.RecordEvent(resumeEvent{stats.Resume, stats.Window})
	}
	if modelMoved(&stats.Model, &r.model) {
		r.model = stats.Model
		log.RecordEvent(modelEvent{stats.Model, stats.PacingRate})
	}
}
