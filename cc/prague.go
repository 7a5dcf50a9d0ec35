package cc

import (
	"time"

	"github.com/ecnquic/ecnquic/ecn"
)

const (
	pragueGain = 1.0 / 16
	// A flow with a shorter RTT behaves as if it had this one, so that it does not crowd out the others.
	virtualRTT = 25 * time.Millisecond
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
}

// A round gathers the feedback of one virtual round trip.
type round struct {
	start      Time
	ect, marks uint64
	minRTT     time.Duration
}

func (r *round) share() Packets { return min(Packets(r.marks)/Packets(r.ect), 1) }

func (p *prague) OnAck(f Feedback) Mode {
	if !p.marked && f.Marks > 0 {
		p.marked, p.nextCut = true, f.Now
	}
	if p.marked {
		p.observe(f)
	}
	return p.mode(f)
}

func (p *prague) observe(f Feedback) {
	r := &p.round
	if r.ect == 0 {
		r.start, r.minRTT = f.Now, f.RTT.Latest
	}
	r.ect, r.marks, r.minRTT = r.ect+f.ECT, r.marks+f.Marks, min(r.minRTT, f.RTT.Latest)
	if f.Now.Sub(r.start) < max(f.RTT.Smoothed, virtualRTT) {
		return
	}
	p.alpha += pragueGain * (r.share() - p.alpha)
	p.queue.judge(r, f)
	*r = round{}
}

func (p *prague) mode(f Feedback) Mode {
	if !f.ECN || p.queue.classic {
		return Classic
	}
	return Scalable
}

func (p *prague) Grow(f Feedback) Packets {
	if p.mode(f) == Classic || !p.marked {
		return reno{}.Grow(f)
	}
	// The rate rises as it would at the virtual RTT: fewer steps, each smaller.
	ratio := Packets(min(f.RTT.Smoothed.Seconds()/virtualRTT.Seconds(), 1))
	// Below two packets a step of 1/window would be a leap.
	return f.Window + ratio*ratio*f.Acked/max(f.Window, 2)
}

func (p *prague) Reduce(f Feedback, cause Cause) Packets {
	if cause != CauseCE || p.mode(f) == Classic {
		return f.Window / 2
	}
	if f.Now < p.nextCut {
		return f.Window
	}
	// One cut per virtual RTT on average. Counting from each cut would add the
	// wait for the next mark to every period, and take more than a fair share.
	p.nextCut = max(p.nextCut.Add(virtualRTT), f.Now)
	return f.Window * (1 - p.alpha/2)
}

func (*prague) Undo() {}
