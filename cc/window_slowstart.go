package cc

import "time"

const (
	// A queue is worth a check from half of HyStart++'s threshold on, since a check that fails costs only a round trip.
	// The least is what a busy host adds by itself.
	checkDivisor = 2 * rttThresholdDivisor
	minCheck     = 3 * time.Millisecond

	pipeSlack Packets = 2 // for a peer that acknowledges every second packet
)

// A pipeSearch ends a path's first slow start at the size of the pipe, and so takes the overshoot back.
//
// A queue shows a round trip after it began, when the window is nearly twice
// the pipe. Left standing, that excess winds up an AQM, which then marks for many
// rounds. So the flight is capped at the pipe, and if the queue then drains, slow
// start is over. If it does not, it was another flow's, and slow start goes on.
type pipeSearch struct {
	stage      pipeSearchStage
	foreign    time.Duration // the delay that a cap has failed to drain
	markedPipe Packets       // the largest at a mark: a later one may span a pause of the application

	cap      Packets
	cappedAt PacketNumber  // the last packet sent before the cap
	firstRTT time.Duration // when the queue showed
	queueRTT time.Duration // the highest smoothed one since

	// Of the packets sent under the cap.
	samples int
	rttSum  time.Duration
}

type pipeSearchStage uint8

const (
	watching pipeSearchStage = iota
	draining
	drained
	finished
)

func (p *pipeSearch) limit(window Packets) Packets {
	if p.stage == draining {
		return min(window, p.cap)
	}
	return window
}

// onAck is given the window while a cap is wanted for it, and otherwise 0.
func (p *pipeSearch) onAck(f *facts, u *update, window Packets) {
	if p.stage == watching {
		p.watch(f, u, window)
		return
	}
	p.cap = max(p.cap, p.fullFlight(&f.path.Path))
	if f.largestAcked <= p.cappedAt {
		p.queueRTT = max(p.queueRTT, f.rtt.Smoothed)
		return
	}
	p.check(f)
}

// allowance is the delay that is no queue of this flow's.
func (p *pipeSearch) allowance(path *Path) time.Duration { return max(path.Noise, p.foreign) }

// fullFlight is the least that keeps the bottleneck busy.
func (p *pipeSearch) fullFlight(path *Path) Packets {
	return path.volume(path.BaseRTT+p.allowance(path)) + pipeSlack/2 // the noise has the other packet
}

func (p *pipeSearch) watch(f *facts, u *update, window Packets) {
	path := &f.path.Path
	if f.path.queuedAcks < minAcks || path.Pipe == 0 {
		return
	}
	if u.marks > 0 {
		p.markedPipe = max(p.markedPipe, path.Pipe)
	}
	queue := f.rtt.Latest - path.BaseRTT - p.allowance(path)
	worthACheck := min(max(path.BaseRTT/checkDivisor, minCheck), maxRTTThreshold)
	if queue >= worthACheck && window > p.fullFlight(path) {
		p.stage = draining
		p.cap = p.fullFlight(path)
		p.cappedAt = f.largestSent
		p.firstRTT = f.rtt.Latest
		p.queueRTT = f.rtt.Smoothed
		p.samples = 0
		p.rttSum = 0
	}
}

// check sees whether the packets sent under the cap have found the queue gone.
func (p *pipeSearch) check(f *facts) {
	p.samples++
	p.rttSum += f.rtt.Latest
	if p.samples < minAcks {
		return
	}
	base, allowance := f.path.BaseRTT, p.allowance(&f.path.Path)
	underCap := p.rttSum / minAcks
	// Jitter has a bound. A queue goes on growing for as long as the excess arrives.
	growth := p.queueRTT - p.firstRTT
	grew := growth > max(allowance, minCheck) && isLongQueue(growth, base)
	shrank := p.queueRTT-underCap > max((p.queueRTT-base)/2, allowance)
	if grew && shrank {
		p.stage = drained
		return
	}
	p.stage = watching
	p.foreign = max(p.foreign, underCap-base)
}

// followPipeSearch ends slow start at the pipe's size, once that is certain or a mark comes for what was sent under the cap.
func (w *windowLimiter) followPipeSearch(u *update) {
	p := &w.pipeSearch
	if p.stage == finished || u.size == 0 || u.inherited {
		return
	}
	var toCap Packets
	if w.threshold == unlimited {
		toCap = w.window
	}
	p.onAck(w.facts, u, toCap)

	wasCut := w.threshold != unlimited && w.largestAcked > w.episode.end
	markedUnderCap := p.stage == draining && u.marks > 0 && w.largestAcked > max(p.cappedAt, w.episode.end)
	switch {
	case p.stage == drained || markedUnderCap:
		w.window = min(w.window, p.cap)
		w.threshold = min(w.threshold, max(w.window, w.rules.minThreshold))
	case p.stage == draining || !wasCut:
		return
	}
	p.stage = finished

	// An L4S queue marks before the window is twice the pipe, so halving that leaves the link idle.
	if w.rules.routineMarks && wasCut && w.episode.cause == CauseCE {
		pipe := max(w.path.Pipe, p.markedPipe)
		w.threshold = max(w.threshold, min(pipeShare*pipe, w.episode.priorWindow))
	}
}
