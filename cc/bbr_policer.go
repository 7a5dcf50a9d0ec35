package cc

// Is it a policer?
//
// A policer drops what exceeds its rate, and builds no queue, so its drops look like noise. But they stop when the flow
// slows down, and noise does not. So when losses with no queue have cut the flow, it notes what the path delivered
// meanwhile: the policer's rate, if there is one. From then on a loss at a larger flight is congestion.
// A loss at a smaller flight shows that the path is only lossy. That ends the suspicion, and takes the cut back.

const (
	// A flight of this share of what the path has delivered overloads nothing. It is the draft's own headroom.
	belowPolicer = 1 - bbrHeadroom
	// A flight that is smaller than BBR ever plans is below any policer's rate.
	leastPolicedFlight = minPipeCwnd - 1
)

type policerTest struct {
	safeFlight Packets // 0 without a suspicion
	measuring  bool    // until the first ACK of a packet that was sent after the cut
}

func (p *policerTest) mayDrop(flight Packets) bool {
	return p.measuring || p.safeFlight > 0 && flight > p.safeFlight
}

func (b *bbr) suspectPolicer() {
	if !b.policer.measuring {
		b.policer = policerTest{measuring: true, safeFlight: belowPolicer * b.rsDelivered()}
	}
}

// followPolicer is told the largest flight that the sample's packets were sent into.
func (b *bbr) followPolicer(flight Packets) {
	p := &b.policer
	switch {
	case !p.measuring && len(b.rs.Losses) > 0 && flight <= max(p.safeFlight, leastPolicedFlight):
		if p.safeFlight > 0 && b.ceiling.cause == CauseLoss {
			b.liftBounds()
		}
		*p = policerTest{}
		b.noise.excess = 0
	case !p.measuring || b.rs.Acked == 0:
	case b.sentAfterCut():
		p.measuring = false
		b.noise.excess = 0
	default:
		// The latest round counts, since the tokens that a policer had saved inflate the first.
		p.safeFlight = belowPolicer * b.rsDelivered()
	}
}
