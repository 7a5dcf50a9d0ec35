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
	Reverse     Path   `json:"reverse"`
}

// OK reports whether ECN survives both ways.
func (p *Probe) OK() bool { return p.Forward.Verdict == OK && p.Reverse.Verdict == OK }

// A Verdict is OK, or the [cc.Reason] that a sender's validation would give.
type Verdict string

// OK is the verdict on a path that leaves ECN intact.
const OK Verdict = "ok"

// A Path is one direction of a [Probe].
type Path struct {
	Verdict    Verdict        `json:"verdict"`
	Classic    bool           `json:"classic"` // ECT(0) and CE get through
	L4S        bool           `json:"l4s"`     // ECT(1) and CE get through
	Codepoints []CodepointRow `json:"codepoints"`
	DSCPs      []DSCPRow      `json:"dscps"`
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
