package cc

import (
	"math"
	"time"

	"github.com/ecnquic/ecnquic/ecn"
)

const (
	pragueGain = 1.0 / 16
	// A flow with a shorter RTT behaves as if it had this one, so that it does not crowd out the others.
	virtualRTT = 25 * time.Millisecond

	// One ACK adds at most this many windows. It matters only below one packet, where a step is divided by little.
	maxLeap = 4

	// The first cut answers slow start. If alpha stayed at 1, each stray mark would halve the window again.
	alphaAfterSlowStart = 0.2
	// Until alpha has had time to rise, so many cuts take out at least the queue that the RTT shows.
	earlyCuts = 3

	// An L4S queue in use marks about twice a round. After this many without, there is room to find.
	calmRounds = 6
	maxBoost   = 1.0 / 8 // of the window, each round
	// Alpha has decayed by then, and would take many rounds to drain what the boost overshot.
	alphaAfterBoost = 0.3
)

// Prague is a scalable algorithm for L4S (RFC 9330 to 9332). It sends ECT(1)
// and cuts its window in proportion to the share of packets marked. It answers
// loss as Reno does, and behaves wholly as Reno where ECN fails or the marks
// come from a classic queue.
func Prague() Algorithm {
	return Algorithm{Name: "prague", Codepoint: ecn.ECT1, New: func() Controller { return &prague{alpha: 1} }}
}

type prague struct {
	alpha   Packets // moving average of the share marked
	marked  bool    // a mark has arrived on this path
	round   round
	queue   queueClassifier
	nextCut Time
	cuts    int
	run     uint64 // of marked packets, up to the latest
	calm    int    // rounds without a mark, in a row, that suggest room on the path
	lost    bool   // since the last mark, so the bottleneck may now be a queue that drops
}

// A round gathers the feedback of one virtual round trip.
type round struct {
	start      Time
	ect, marks uint64
	longestRun uint64
	minRTT     time.Duration
}

func (r *round) share() Packets { return min(Packets(r.marks)/Packets(r.ect), 1) }

func (p *prague) OnAck(f Feedback) Mode {
	if !p.marked && f.Marks > 0 {
		p.marked = true
		p.nextCut = f.Now
	}
	if p.marked {
		p.observe(f)
	}
	return p.mode(f)
}

// observe adds an acknowledgement to the round, and ends that after a virtual round trip.
func (p *prague) observe(f Feedback) {
	r := &p.round
	if r.ect == 0 {
		r.start = f.Now
		r.minRTT = f.RTT.Latest
	}
	if f.Marks < f.ECT {
		p.run = 0
	}
	if f.Marks > 0 {
		p.endBoost(f.Window)
	}
	if 2*f.Marks > f.ECT {
		p.run += f.Marks
	}
	r.ect += f.ECT
	r.marks += f.Marks
	r.longestRun = max(r.longestRun, p.run)
	r.minRTT = min(r.minRTT, f.RTT.Latest)
	if f.Now.Sub(r.start) >= max(f.RTT.Smoothed, virtualRTT) {
		p.endRound(f)
	}
}

func (p *prague) endRound(f Feedback) {
	r := &p.round
	stood := r.hadStandingQueue(f)
	p.alpha += pragueGain * (r.share() - p.alpha)
	p.queue.judge(r, stood)
	if r.marks == 0 {
		p.countSilentRound(stood)
	}
	*r = round{}
}

// countSilentRound takes a round without marks for a sign of room, unless a queue stood that an L4S step would have marked.
// Where the queue is known to be L4S, that delay may be on the way back, and says nothing.
func (p *prague) countSilentRound(stood bool) {
	if stood && !p.queue.hasShownStep() {
		p.calm = 0
		return
	}
	p.calm++
}

// endBoost answers a mark. After a long boost it raises alpha, which has decayed. A short boost
// may only be making up for the last such cut, and would then repeat it for ever.
func (p *prague) endBoost(window Packets) {
	if p.boost(window) > 0 && p.doubled() > window {
		p.alpha = max(p.alpha, alphaAfterBoost)
	}
	p.calm = 0
	p.lost = false
}

func (p *prague) mode(f Feedback) Mode {
	if !f.ECN || p.queue.classic {
		return Classic
	}
	return Scalable
}

func (p *prague) Grow(f Feedback) Packets {
	// A loss is answered at the true RTT, so growth at the virtual one would starve the flow where the queue only drops.
	if p.mode(f) == Classic || !p.marked || p.lost {
		return reno{}.Grow(f)
	}
	// The rate rises as it would at the virtual RTT: fewer steps, each smaller.
	ratio := Packets(min(f.RTT.Smoothed.Seconds()/virtualRTT.Seconds(), 1))
	step := max(ratio*ratio, ratio*p.boost(f.Window))
	return f.Window + min(step*f.Acked/f.Window, maxLeap*f.Window)
}

// boost is the growth of a virtual round once an L4S queue has fallen silent. It doubles each round.
func (p *prague) boost(window Packets) Packets {
	if !p.queue.isL4S() || p.lost || p.calm < calmRounds {
		return 0
	}
	return min(p.doubled(), maxBoost*window)
}

func (p *prague) doubled() Packets { return Packets(math.Exp2(float64(p.calm - calmRounds))) }

func (p *prague) Reduce(f Feedback, cause Cause) Packets {
	if cause != CauseCE || p.mode(f) == Classic {
		p.lost = cause != CauseCE
		return f.Window / 2
	}
	if f.Now < p.nextCut {
		return f.Window
	}
	// One cut per virtual RTT on average. Counting from each cut would add the
	// wait for the next mark to every period, and take more than a fair share.
	p.nextCut = max(p.nextCut.Add(virtualRTT), f.Now)
	cut := p.alpha / 2
	base := max(f.Path.BaseRTT, f.RTT.Min)
	queued := 1 - Packets(base)/Packets(max(f.RTT.Latest, 1)) // the share of the window that waits
	p.cuts++
	if p.cuts == 1 && f.Window >= 2*minThreshold && (f.SlowStart || queued > 0) {
		p.alpha = max(alphaAfterSlowStart, 4/f.Window) // two marks a round, of the half that is kept
	} else if p.alphaLags(f.Window) {
		cut = max(cut, min(queued, 0.5))
	}
	return f.Window * (1 - cut)
}

// alphaLags reports that alpha is still far below the share marked: early on, or once a whole window has been marked, as when
// the link falls. It would take some 16 rounds to catch up. A small window is often marked whole by chance, and proves nothing.
func (p *prague) alphaLags(window Packets) bool {
	return p.cuts <= earlyCuts || Packets(p.run) > max(window, smallWindow)
}

func (*prague) Undo() {}
