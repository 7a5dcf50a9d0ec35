package cc

// Is this loss congestion?
//
// The draft ignores loss below 2% and yields to any above it. So it overruns a short buffer, and crawls on a link that
// loses 3%. Here a loss is noise as far as the path also loses packets that have met no queue. That rate is measured,
// and forgotten again. Losses beyond it add up, and are congestion once there are more than chance would bring.
// The draft is told only of those.

import "time"

const (
	// Losses are noise up to this many times the rate that the path is known to have by itself.
	noiseMargin = 2
	// Chance takes them this many ranges beyond that margin once in two thousand losses.
	lossTolerance = 6
	// No rate above this is taken for noise. With the margin, it allows for 15% of packets lost.
	maxNoise = 0.3
	// The rate is of about this long, as the least RTT is.
	noiseMemory = minRTTFilterLen
	// A slow flow remembers at least this many packets, which at the draft's threshold hold two losses.
	leastNoiseMemory = 2 / lossThresh
	// A reply or a chunk may lose this share of itself as one burst. More would let each lose its tail, and never be slowed.
	chunkTolerance = 0.2
)

type noiseMeter struct {
	// Of packets that met no queue. A range is a run of lost packets, so that a burst is one event.
	lost, ranges, delivered Packets

	excess              Packets // the losses that noise does not explain
	lastRTT, highestRTT time.Duration
}

func (n *noiseMeter) keep(share Packets) {
	n.lost *= share
	n.ranges *= share
	n.delivered *= share
}

func (n *noiseMeter) rate() Packets { return n.lost / max(n.delivered, 1) }

// rangeLength is the mean number of packets in a range. It starts from one, as if a single loss had been seen.
func (n *noiseMeter) rangeLength() Packets { return (n.lost + 1) / (n.ranges + 1) }

// metQueue goes by the longer RTT of the packets on either side of a loss.
// When the tail of a burst is dropped, only the packet before it has met the queue.
func (b *bbr) metQueue() bool {
	path := &b.rs.Path
	rtt := max(b.rs.RTT.Latest, b.noise.lastRTT)
	beyondJitter := rtt-path.BaseRTT > path.Reach && path.queueIn(rtt) > classicBurst+2*path.jitter()
	return beyondJitter || b.mayBeInACrowd()
}

// mayBeInACrowd reports a flow with so small a share that it cannot drain the queue, and so may have taken a full
// buffer for the base RTT. Any delay then counts, unless the path has shown that its queue can be far longer.
func (b *bbr) mayBeInACrowd() bool {
	path := &b.rs.Path
	delayed := b.state != startup && b.rs.RTT.Latest-path.BaseRTT > hostLatency
	hasSeenLongQueue := isLongQueue(path.queueIn(b.noise.highestRTT), path.BaseRTT)
	return path.Pipe < smallWindow && (path.Queue > path.Swing || delayed && !hasSeenLongQueue)
}

// A lossReport sums up the losses of one sample.
type lossReport struct {
	lost, ranges Packets
	flight       Packets // the largest that any of the sample's packets was sent into
	isChunk      bool    // the application had no more to send
}

func reportLosses(rs *Sample) lossReport {
	r := lossReport{lost: Packets(len(rs.Losses)), flight: rs.SentInto, isChunk: rs.AppLimited}
	for i := range rs.Losses {
		r.flight = max(r.flight, rs.Losses[i].SentInto)
		r.isChunk = r.isChunk || rs.Losses[i].AppLimited
		if rs.Losses[i].StartsRange {
			r.ranges++
		}
	}
	return r
}

// hideNoise takes the losses out of the sample, unless they are congestion.
func (b *bbr) hideNoise() {
	n, rs := &b.noise, &b.rs
	report := reportLosses(rs)
	n.highestRTT = max(n.highestRTT, rs.RTT.Latest)
	queued := b.metQueue()
	n.lastRTT = rs.RTT.Latest
	b.followPolicer(report.flight)
	policed := b.policer.mayDrop(report.flight)
	n.keep(max(1-rs.Acked/max(b.volume(b.bw(), noiseMemory), leastNoiseMemory), 0))

	allowed, tolerance := b.allowance(report, queued, policed)
	n.excess = max(n.excess-allowed*rs.Acked-Packets(rs.Spurious), 0) + report.lost
	isCongestion := report.lost > 0 && n.excess+0.5 >= tolerance // to the nearest packet
	n.excess = min(n.excess, tolerance)

	switch {
	case !queued && !policed:
		n.lost += min(report.lost, tolerance)
		n.ranges += report.ranges
		n.delivered += rs.Acked
	case queued && rs.Path.Pipe < smallWindow:
		// What a few packets of one flow among many have shown must not excuse a queue that stands nearly always.
		n.delivered += rs.Acked / noiseMargin
	}

	switch {
	case !isCongestion:
		rs.Losses = nil
		if !b.isLossInRound {
			rs.LostSince = 0
		}
	case !queued:
		b.suspectPolicer()
	}
}

// allowance returns the rate of loss that needs no congestion to explain it, and how many more packets chance may take.
func (b *bbr) allowance(report lossReport, queued, policed bool) (rate, tolerance Packets) {
	n := &b.noise
	rate = min(noiseMargin*n.rate(), maxNoise)
	switch {
	case policed:
		return 0, 1
	case queued:
		// On a path that has lost nothing without a queue, the first loss behind one is congestion.
		tolerance = min(lossTolerance, 1+n.ranges) * n.rangeLength()
	default:
		rate = max(rate, lossThresh) // up to the draft's threshold, loss with no queue needs no proof
		tolerance = lossTolerance * n.rangeLength()
	}
	if report.isChunk {
		tolerance = min(tolerance, max(chunkTolerance*report.flight, lossTolerance))
	}
	return rate, tolerance
}
