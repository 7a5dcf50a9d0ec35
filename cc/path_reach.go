package cc

import "time"

const (
	// Another flow's bursts wobble a queue by up to this much, which is CoDel's target. [Path.Swing] covers jitter so small.
	leastWobble = 5 * time.Millisecond
	// Jitter may come in both directions. Beyond that, the wobble is of a queue that a burst has filled for a moment.
	longestReach = 2 * longestJitter
	// A delay is jitter if the RTT wobbles by at least one part in so many of it. A queue that stands is steadier.
	wobbleShare = 2
	// A link has calmed down once its RTT wobbles by less than this share of the reach. At a high rate,
	// jitter that keeps packets in order leaves them all nearly as late as each other, but not as nearly as this.
	calmShare = 8
	// On a calm link the reach is gone in about this long, so that a flow is soon alert to short queues again.
	reachMemory = time.Second
)

// A wobble is how far the RTT has both risen and fallen within a round. A queue that grows or drains does only one of those.
type wobble struct{ lowest, highest, rise, fall time.Duration }

func wobbleFrom(rtt time.Duration) wobble { return wobble{lowest: rtt, highest: rtt} }

func (w *wobble) add(rtt time.Duration) {
	w.lowest = min(w.lowest, rtt)
	w.highest = max(w.highest, rtt)
	w.rise = max(w.rise, rtt-w.lowest)
	w.fall = max(w.fall, w.highest-rtt)
}

func (w *wobble) size() time.Duration { return min(w.rise, w.fall) }

// followReach remembers the wobble of rounds in which the delay came and went. Sparse packets show all of a link's jitter.
// Dense ones show a delay that stands like a queue, and only the memory tells the two apart.
func (m *pathMeter) followReach(s *pathSample, roundEnded bool) {
	m.wobble.add(s.rtt.Latest)
	size, top := m.wobble.size(), m.wobble.highest-m.BaseRTT
	if size > leastWobble && top <= wobbleShare*size {
		m.Reach = min(max(m.Reach, top), longestReach)
	}
	if s.marked {
		m.Reach = 0 // what passed for jitter may have been the queue that marks
	}
	if !roundEnded {
		return
	}
	if size < m.Reach/calmShare || top < m.Reach/2 {
		elapsed := s.at.Sub(m.rounds[1].start.at)
		m.Reach -= time.Duration(Packets(m.Reach) * min(Packets(elapsed)/Packets(reachMemory), 1))
	}
	m.wobble = wobbleFrom(s.rtt.Latest)
}
