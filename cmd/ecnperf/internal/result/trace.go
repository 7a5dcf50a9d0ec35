package result

import "github.com/ecnquic/ecnquic/ecn"

// A Trace is what each router on a path quoted of the datagrams that ended there.
type Trace struct {
	Schema  int      `json:"schema"`
	Host    string   `json:"host"`
	Address string   `json:"address"`
	Hops    []Hop    `json:"hops"`
	Reached bool     `json:"reached"` // the host itself answered
	Change  *Change  `json:"change"`
	Refusal *Refusal `json:"refusal,omitempty"`
	Loop    []string `json:"loop,omitempty"` // the routers that pass the datagrams round
	Error   string   `json:"error,omitempty"`
}

// A Refusal names the router that turned a trace away.
type Refusal struct {
	Hop      int    `json:"hop"`
	Address  string `json:"address"`
	Filtered bool   `json:"filtered"` // by a rule, and not for want of a route
}

// A Hop is the answers to one TTL. A silent one has only its number.
type Hop struct {
	Number     int            `json:"hop"`
	Address    string         `json:"address,omitempty"`
	Name       string         `json:"name,omitempty"`
	RTT        Millis         `json:"rtt_ms,omitempty"`
	Verdict    Verdict        `json:"verdict,omitempty"` // absent if the answers were too few
	Codepoints []CodepointRow `json:"codepoints,omitempty"`
	DSCP       *DSCPRow       `json:"dscp,omitempty"`
}

// A Change is the first hop that shows a fault. The culprit lies after LastGood, which is 0 for the sender.
type Change struct {
	Hop      int     `json:"hop"`
	Verdict  Verdict `json:"verdict"`
	LastGood int     `json:"last_good"`
}

// TraceDSCP is the one that a trace follows: EF.
const TraceDSCP ecn.DSCP = 46
