package session

import (
	"time"

	"github.com/ecnquic/ecnquic/cc"
	"github.com/ecnquic/ecnquic/internal/histogram"
)

// A Sample is what one end of a test knows at the end of an interval.
type Sample struct {
	// Elapsed is the time since this end started. In a test of so many bytes, it stops when all have arrived.
	Elapsed time.Duration `json:"elapsed_ns"`
	Omitted bool          `json:"omitted,omitempty"`
	Last    bool          `json:"last,omitempty"`
	Error   string        `json:"error,omitempty"`   // why the last came early
	Skipped int           `json:"skipped,omitempty"` // samples left out just before this one

	Estimated bool `json:"-"` // by the client, in place of a late one

	Connections []ConnectionSample `json:"connections"`
}

// A ConnectionSample has totals since the start, except for its RTTs.
type ConnectionSample struct {
	Received cc.Bytes     `json:"received,omitempty"`
	Sender   SenderSample `json:"sender,omitzero"`

	// Starved says that payload has stopped arriving, on a connection that still carries small packets.
	Starved bool `json:"starved,omitempty"`
	// CutOff says that it has stopped, while the peer is still heard on the control connection.
	CutOff bool `json:"cut_off,omitempty"`
	// CountedFrom is when the first of a plan's bytes came, if omitted ones went before. It is set once all have.
	CountedFrom time.Duration `json:"counted_from_ns,omitempty"`
}

// A SenderSample is the state of a flow at the end that sends.
type SenderSample struct {
	Sent      uint64 `json:"sent"`
	SentECT   uint64 `json:"sent_ect"`
	Lost      uint64 `json:"lost"`
	CEMarks   uint64 `json:"ce_marks"`
	CutsCE    uint64 `json:"reductions_ce"`
	CutsLoss  uint64 `json:"reductions_loss"`
	Collapses uint64 `json:"reductions_persistent"`
	Holds     uint64 `json:"holds"`

	Window      cc.Bytes            `json:"window"`
	SmoothedRTT time.Duration       `json:"rtt_ns"`
	MinRTT      time.Duration       `json:"min_rtt_ns"`
	RTTs        histogram.Histogram `json:"rtts,omitempty"` // since the sample before

	ECN         cc.ECNState `json:"ecn"`
	LastFailure cc.Reason   `json:"last_failure,omitempty"`

	PacketSize cc.Bytes `json:"packet_size,omitempty"`
	Held       bool     `json:"held,omitempty"`
	Delivered  cc.Bytes `json:"-"`

	Limited Limited `json:"limited,omitzero"`
}

// Limited is how long each limit has held the sender back.
type Limited struct {
	Network     time.Duration `json:"network_ns"`
	Application time.Duration `json:"application_ns"`
	FlowControl time.Duration `json:"flow_control_ns"`
}

// Absorb makes s stand for earlier too.
func (s *Sample) Absorb(earlier *Sample) {
	for i := range s.Connections {
		rtts := histogram.Histogram{}
		rtts.Merge(s.Connections[i].Sender.RTTs)
		rtts.Merge(earlier.Connections[i].Sender.RTTs)
		s.Connections[i].Sender.RTTs = rtts
	}
}
