package result

import "encoding/json"

// A Protocol is what a test spoke, if not ecnperf's own.
type Protocol string

// Perf is the protocol of draft-banks-quic-performance.
const Perf Protocol = "perf"

// ReceiverOnly reports whether the sender was a server that tells nothing of its state.
func (t *Test) ReceiverOnly() bool { return t.Protocol == Perf && t.Direction == Reverse }

var senderKeys = []string{
	"packets_sent", "packets_lost", "packets_ect", "ce_marks", "reductions", "reductions_by_cause", "holds", "window_bytes", "rtt_ms", "ecn",
}

// withoutSender takes out the figures that only a sender knows, since a zero would pass for a measurement.
func withoutSender(data json.RawMessage) json.RawMessage {
	var (
		object map[string]json.RawMessage
		list   []json.RawMessage
	)
	switch {
	case json.Unmarshal(data, &object) == nil && object != nil:
		for _, key := range senderKeys {
			delete(object, key)
		}
		for key, value := range object {
			object[key] = withoutSender(value)
		}
		data, _ = json.Marshal(object) // it has just been read
	case json.Unmarshal(data, &list) == nil:
		for i, value := range list {
			list[i] = withoutSender(value)
		}
		data, _ = json.Marshal(list)
	}
	return data
}
