package ecn

// A TunnelMode says whether a tunnel's far end understands ECN.
type TunnelMode uint8

// The two ingress modes of RFC 6040, section 4.1.
const (
	Normal        TunnelMode = iota // the egress copies marks inward
	Compatibility                   // the egress might discard marks, so routers must drop instead
)

// Encapsulate returns the outer codepoint for a packet that enters a tunnel.
func Encapsulate(inner Codepoint, mode TunnelMode) Codepoint {
	if mode == Compatibility {
		return NotECT
	}
	return inner
}

// Decapsulate returns the codepoint of a packet that leaves a tunnel (RFC 6040,
// section 4.2). If forward is false the packet must be dropped: it was marked
// on the way, and its transport understands only loss.
func Decapsulate(inner, outer Codepoint) (c Codepoint, forward bool) {
	switch {
	case inner == NotECT:
		return NotECT, outer != CE
	case outer == CE, outer == ECT1 && inner == ECT0:
		return outer, true
	}
	return inner, true
}
