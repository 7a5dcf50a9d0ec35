package result

import (
	"github.com/ecnquic/ecnquic/ecn"
)

// A Probe is what a path did to each codepoint, each way.
type Probe struct {
	Schema      int    `json:"schema"`
	Server      string `json:"server"`
	Fingerprint string `json:"fingerprint"`
	Verified    bool   `json:"verified"`
	Forward     Path   `json:"forward"`
	Reverse     Path   `json:"reverse,omitzero"` // unknown of an HTTP/3 server
	HTTP3       *HTTP3 `json:"http3,omitempty"`
}

// HTTP3 is what a probe learnt of an HTTP/3 server itself.
type HTTP3 struct {
	URL      string    `json:"url"`
	Requests int       `json:"requests"`
	Uses     ServerECN `json:"uses"`
	Received Arrivals  `json:"received"` // the server's packets
}

// A ServerECN is the kind of ECN that a server's packets arrive with.
type ServerECN string

// The kinds.
const (
	UsesNone    ServerECN = "none" // or the way back bleaches
	UsesClassic ServerECN = "classic"
	UsesL4S     ServerECN = "l4s"
	UsesUnknown ServerECN = "unknown" // all arrived as CE
)

// A Queue is how a bottleneck signals congestion.
type Queue string

// The queues.
const (
	QueueL4S     Queue = "l4s"
	QueueClassic Queue = "classic"
	QueueDrop    Queue = "drop"
	QueueUnknown Queue = "unknown"
)

// A Bottleneck is what filling one direction showed.
type Bottleneck struct {
	Queue      Queue   `json:"queue,omitempty"`
	Reason     string  `json:"queue_reason,omitempty"` // why it is unknown
	Rate       BitRate `json:"rate_bps,omitempty"`
	IdleRTT    Millis  `json:"idle_rtt_ms,omitempty"`
	ClassicRTT Millis  `json:"classic_rtt_ms,omitempty"` // medians under load
	L4SRTT     Millis  `json:"l4s_rtt_ms,omitempty"`
}

// OK reports whether ECN survives each way that was probed.
func (p *Probe) OK() bool {
	return p.Forward.Verdict == OK && (p.HTTP3 != nil || p.Reverse.Verdict == OK)
}

// A Verdict is OK, Inconclusive, or the [cc.Reason] that a sender's validation would give.
type Verdict string

const (
	// OK is the verdict on a path that leaves ECN intact.
	OK Verdict = "ok"
	// Inconclusive is for an HTTP/3 server that shows no sign of ECN. A path that bleaches both ways would look the same.
	Inconclusive Verdict = "inconclusive"
)

// A Path is one direction of a [Probe].
type Path struct {
	Verdict    Verdict        `json:"verdict"`
	Classic    bool           `json:"classic"` // ECT(0) and CE get through
	L4S        bool           `json:"l4s"`     // ECT(1) and CE get through
	Codepoints []CodepointRow `json:"codepoints"`
	DSCPs      []DSCPRow      `json:"dscps"`
	ECT0       Verdict        `json:"ect0,omitempty"` // from an HTTP/3 server's counts
	ECT1       Verdict        `json:"ect1,omitempty"`
	Bottleneck
}

// A CodepointRow is what became of the packets sent with one codepoint.
type CodepointRow struct {
	Codepoint string   `json:"codepoint"`
	Sent      int      `json:"sent"`
	Received  Arrivals `json:"received"`
}

// Arrivals are packets by the codepoint that they arrived with.
type Arrivals struct {
	NotECT int `json:"not_ect"`
	ECT0   int `json:"ect0"`
	ECT1   int `json:"ect1"`
	CE     int `json:"ce"`
}

// Total is the number that arrived.
func (a Arrivals) Total() int { return a.NotECT + a.ECT0 + a.ECT1 + a.CE }

// A DSCPRow is what became of the packets sent with one DSCP.
type DSCPRow struct {
	DSCP     ecn.DSCP         `json:"dscp"`
	Sent     int              `json:"sent"`
	Received map[ecn.DSCP]int `json:"received"`
}

// Add counts so many packets.
func (a *Arrivals) Add(c ecn.Codepoint, packets int) {
	*[...]*int{ecn.NotECT: &a.NotECT, ecn.ECT0: &a.ECT0, ecn.ECT1: &a.ECT1, ecn.CE: &a.CE}[c] += packets
}
