package cc

import (
	"cmp"
	"slices"
	"time"

	"github.com/ecnquic/ecnquic/ecn"
)

const (
	// LEDBAT++ aims at 60 ms of queue. But CoDel marks at 5 ms, and BBR builds hardly more, so a flow with that target would
	// never yield to either. Ours is beyond the path's noise, and leaves room for what a round trip adds before the cut.
	ledbatTarget = time.Millisecond
	// For a few samples, the target also allows for this many times the path's swing, as TCP's timeout does for the RTT's deviation.
	ledbatSwingFactor = 4
	// The delay is the least of this many samples: RFC 6817, section 3.4.2, and LEDBAT++, section 4.5.
	ledbatFilterLen = 4
	// The window grows by half of what Reno's does. LEDBAT++ allows from 1 down to 1/16.
	ledbatGain Packets = 0.5
	// A queue cuts the window to this share of what the path delivers, which drains it and so shows the base RTT.
	// That does the work of LEDBAT++'s periodic slowdown, and may cost as much: a tenth.
	ledbatDrain Packets = 0.9
	// The pace is barely ahead of the window. A faster one would bunch the packets, and build a queue on a link that is not full.
	ledbatPacingGain Packets = 1.03
	// With no sign of another flow, growth speeds up, and after this long is by half each round trip. So the window is back within ten seconds.
	ledbatQuietTime = 6 * time.Second
)

// LEDBAT is for the background, such as backups: it takes only what other flows leave. It follows LEDBAT++
// and RFC 6817 in yielding to a queue, and yields to a shorter one, so that it does so under an AQM too.
// It goes by the RTT, so it also yields to a download that fills the way back, and may then get almost nothing.
// It answers a mark or a loss as [Reno] does, down to the hold.
//
// https://datatracker.ietf.org/doc/draft-irtf-iccrg-ledbat-plus-plus/
func LEDBAT() Algorithm {
	return Algorithm{Name: "ledbat", Codepoint: ecn.ECT0, New: func() Controller { return RateBased(new(ledbat)) }}
}

// ledbat is a RateController, since a [Controller] cannot shrink its window without a mark or a loss.
type ledbat struct {
	window     Packets
	level      Packets // the window at which a queue last began
	beforeCut  Packets // the window
	beforeLoss Packets // the window, if no queue warned of the latest loss; otherwise 0
	threshold  Packets // of slow start
	slowStart  bool
	rtts       [ledbatFilterLen]time.Duration // the newest first

	signalledAt  Time // the latest queue, mark or loss
	halvedAt     Time // for a mark or a loss
	aboveLeastAt Time
	everHalved   bool
	delivered    Bytes // at the latest cut of any kind; packets sent before it say nothing new
}

func (l *ledbat) Update(s *Sample) Plan {
	lost := len(s.Losses) > 0 && (!l.everHalved || s.Losses[len(s.Losses)-1].SentAt > l.halvedAt)
	switch {
	case s.Event == PathStarted:
		*l = ledbat{window: s.Window, threshold: cmp.Or(s.Threshold, unlimited), slowStart: true}
	case s.Persistent:
		l.halve(s, minWindow)
		l.window = minWindow
	case s.MarkedRound:
		l.halve(s, minWindow)
	case lost:
		l.beforeLoss = 0
		if !l.slowStart && s.Path.Queue <= ledbatTarget {
			l.beforeLoss = l.window
		}
		l.halve(s, min(minThreshold, l.window))
	case s.Acked > 0 && s.Marks == 0:
		l.followDelay(s)
	}
	return l.plan(s, lost && !s.MarkedRound)
}

func (l *ledbat) plan(s *Sample, cutForLoss bool) Plan {
	p := Plan{Window: l.window, Burst: 1, SlowStart: l.slowStart, CutForLoss: cutForLoss, Model: Model{State: "background", MinRTT: s.Path.BaseRTT}}
	if s.RTT.Smoothed > 0 {
		gain := ledbatPacingGain
		if l.slowStart {
			gain = slowStartGain
		}
		p.Rate = (gain * l.window).rate(s.RTT.Smoothed, s.DatagramSize)
	}
	return p
}

// halve answers a mark or a loss. Reno halves the window that has met it, and so a cut that its queue has already earned counts towards the half.
func (l *ledbat) halve(s *Sample, floor Packets) {
	half := l.window / 2
	switch {
	case s.Acked == 0:
	case s.PriorDelivered < l.delivered && (!l.everHalved || l.halvedAt < l.signalledAt):
		half = min(l.window, l.beforeCut/2)
	case s.Path.queueIn(s.RTT.Latest) > ledbatTarget:
		l.level = l.onPath(s, s.Path.BaseRTT, s.RTT.Latest)
	}
	l.cut(s, max(half, floor))
	l.halvedAt = s.Now
	l.everHalved = true
}

// onPath is the part of a packet's flight that the path holds in a time. The rest is waiting in the queue.
func (l *ledbat) onPath(s *Sample, unqueued, rtt time.Duration) Packets {
	return min(l.window, s.SentInto) * Packets(unqueued) / Packets(max(rtt, unqueued, 1))
}

func (l *ledbat) cut(s *Sample, window Packets) {
	if max(l.window, window) > minThreshold || l.slowStart {
		l.aboveLeastAt = s.Now
	}
	l.beforeCut = l.window
	l.window = window
	l.slowStart = false
	l.signalledAt = s.Now
	l.delivered = s.Delivered
}

// filter takes in an RTT, and returns the least of the latest few. It is 0 until there are so many.
func (l *ledbat) filter(rtt time.Duration) time.Duration {
	copy(l.rtts[1:], l.rtts[:])
	l.rtts[0] = rtt
	return slices.Min(l.rtts[:])
}

func (l *ledbat) followDelay(s *Sample) {
	rtt := l.filter(s.RTT.Latest)
	if s.PriorDelivered < l.delivered {
		return
	}
	path := &s.Path
	queued := l.seesQueue(path, rtt)
	switch {
	case queued && l.window <= minThreshold && s.Now.Sub(l.aboveLeastAt) > ledbatQuietTime/2:
		// The delay may be a longer route. Only a flight that changes can show that: see [Path.BaseRTT].
		l.cut(s, 2*l.window)
	case queued:
		onPath := l.onPath(s, path.BaseRTT+max(path.Noise, path.Reach), rtt)
		l.level = l.onPath(s, path.BaseRTT, rtt)
		// LEDBAT++, section 4.3, bounds the cut at a half, and the window at two packets.
		l.cut(s, max(ledbatDrain*onPath, l.window/2, min(minThreshold, l.window)))
	case s.SentInto < min(l.window/2, l.window-classicHeadroom): // an unused window earns nothing
	case l.slowStart && l.window >= l.threshold:
		l.level = l.window
		l.cut(s, l.window)
	case l.slowStart:
		l.window += s.Acked
	default:
		l.window += ledbatGain * s.Acked * max(l.haste(s, rtt), 1/l.window)
	}
}

// seesQueue reports a delay, in the filtered RTT or all through a round, that the link's own noise does not explain.
func (l *ledbat) seesQueue(path *Path, rtt time.Duration) bool {
	delay := rtt - path.BaseRTT - ledbatTarget
	// The first flights are too few to have shown the jitter, so slow start allows for as much as HyStart++ ever does.
	if delay <= path.Reach || l.slowStart && delay <= maxRTTThreshold {
		return false
	}
	return path.Queue > ledbatTarget+path.jitter() || delay > max(path.Noise, ledbatSwingFactor*path.Swing)
}

// renoCycle is how long this flow takes, at its slow growth, to regain the window of its latest loss.
func (l *ledbat) renoCycle(rtt time.Duration) time.Duration {
	return time.Duration(l.beforeLoss / 2 / ledbatGain * Packets(rtt))
}

// haste rises from 0 at a signal to 1.
func (l *ledbat) haste(s *Sample, rtt time.Duration) Packets {
	// Where only loss shows another flow, a faster growth would take its share: RFC 6817, section 2.4.1.
	// After two cycles without one, nothing else is using the link.
	if l.beforeLoss > 0 && s.Now.Sub(l.halvedAt) < 2*l.renoCycle(rtt) {
		return 0
	}
	quiet := Packets(s.Now.Sub(l.signalledAt)) / Packets(ledbatQuietTime)
	round := Packets(max(rtt, hostLatency))
	// Near its last level the window is slow, or its overshoot would earn a mark, and so a halving.
	distance := max(l.window-l.level, l.level-l.window) / l.window
	unseen := Packets(hostLatency+s.Path.Noise) / round // a queue so short may not show
	// At half a packet a round, a large window would take minutes to pass a level that the path has outgrown.
	// So once the quiet time is over, slow is by the queue that a round can add: half the target when it has passed twice.
	creep := max(quiet-1, 0) * Packets(ledbatTarget) / round
	return min(quiet*quiet, max(distance-unseen, creep), 1)
}
