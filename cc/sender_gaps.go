package cc

import "math"

const (
	// A receiver keeps track of only so many gaps in a stream, and then closes the connection. quic-go bears 1000
	// up to v0.65, and 4096 since. A sender cannot tell which it has, so it stays a twentieth below the lower.
	maxGaps Packets = 950

	// Two gaps have a packet between them, so a flight of this size is safe however it is lost.
	safeFlight = 2 * maxGaps

	// quic-go's own window stops here. A queue that drops at random can leave a gap
	// for every fourth packet, so a larger flight would end connections that quic-go keeps.
	maxFlight Packets = 10_000
)

// A gapGuard keeps a large flight from leaving more gaps in a stream than the receiver bears. The gaps form a round
// trip before the sender hears of any, so no answer to loss can do that. It has no effect on a flight up to [safeFlight].
//
// A transport resends what was lost before it sends new data (https://www.rfc-editor.org/rfc/rfc9000#section-13.3).
// So the gaps that a new packet finds at the receiver are all among the packets that were in flight with it.
type gapGuard struct {
	// proven is the most that the path has delivered in a round trip, less one packet for each that it has lost since.
	proven Packets
	// burstLeft is how many packets are still to follow the latest one at once.
	burstLeft int
}

// bound lets the flight exceed what the path has carried by no more than may be lost.
func (g *gapGuard) bound() Packets { return min(max(g.proven+maxGaps, safeFlight), maxFlight) }

func (g *gapGuard) onDelivered(inRoundTrip Packets) { g.proven = max(g.proven, inRoundTrip) }

func (g *gapGuard) onLost(size Packets) { g.proven = max(g.proven-size, 0) }

// onSent groups a large flight into no more bursts than there may be gaps. That guards against a path that carries
// less than it has proven, as when a link slows or a policer runs out of tokens. A full buffer drops the tail of each
// burst, which is one gap. Of packets that were spread evenly, it would drop every second one.
func (g *gapGuard) onSent(flight Packets) {
	switch {
	case g.burstLeft > 0:
		g.burstLeft--
	case flight > safeFlight:
		g.burstLeft = int(math.Ceil(float64(flight/maxGaps))) - 1
	}
}

func (g *gapGuard) inBurst() bool { return g.burstLeft > 0 }
