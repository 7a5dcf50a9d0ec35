package cc

import "time"

const (
	// A queue is worth a check from this share of the RTT on, within these bounds.
	openingQueueDivisor = 16
	minOpeningQueue     = 3 * time.Millisecond
	maxOpeningQueue     = 16 * time.Millisecond

	openingSamples         = 4 // ACKs that must agree
	pipeSlack      Packets = 2 // for a peer that acknowledges every second packet
)

// A pipeSearch finds the size of the pipe during a path's first slow start, so that the overshoot can be taken back.
//
// A queue shows a round trip after it began, when the window is nearly twice
// the pipe. Left standing, that excess winds up an AQM, which then marks for many
// rounds. But while a queue grows, ACKs come at the bottleneck's rate. So the
// flight is capped at that rate times the RTT, and if the queue then drains, slow
// start is over. If it does not, it was jitter or another flow's, and slow start goes on.
type pipeSearch struct {
	stage pipeSearchStage
	base  time.Duration // the least RTT of data
	noise time.Duration // the largest leap of the RTT that no queue of this flow's explains
	last  time.Duration

	calm       reading // at the last ACK that met no queue
	samples    int     // since then, or since the cap took effect
	rate       Rate    // the highest of the samples
	queueRate  Rate    // of the ACKs since calm; 0 until a queue has shown
	markedRate Rate    // the highest such rate at a mark: a later one may span a pause of the application

	cap       Packets
	cappedAt  PacketNumber  // the last packet sent before the cap
	firstRTT  time.Duration // when the queue showed
	queueRTT  time.Duration // the highest smoothed one since
	afterward time.Duration // the sum of the RTTs of packets sent under the cap
}

type pipeSearchStage uint8

const (
	watching pipeSearchStage = iota
	draining
	drained
	finished
)

func (o *pipeSearch) limit(window Packets) Packets {
	if o.stage == draining {
		return min(window, o.cap)
	}
	return window
}

// onAck is given the window while a cap is wanted for it, and otherwise 0.
func (o *pipeSearch) onAck(f *facts, u *update, window Packets) {
	rtt := f.rtt.Latest
	if o.base == 0 {
		o.base, o.last = rtt, rtt
	}
	o.rate = max(o.rate, u.sample.rate)
	switch {
	case o.stage == watching:
		if o.rate > 0 {
			o.noise = max(o.noise, rtt-o.last-time.Duration(float64(u.size.per(time.Second)/o.rate)*float64(time.Second)))
		}
		o.base, o.last = min(o.base, rtt), rtt
		o.watch(f, u, window)
	case f.largestAcked <= o.cappedAt:
		o.cap, o.queueRTT = max(o.cap, o.pipe(f, o.rate)), max(o.queueRTT, f.rtt.Smoothed)
	default:
		o.cap = max(o.cap, o.pipe(f, o.rate))
		o.check(f, u.now)
	}
}

func (o *pipeSearch) pipe(f *facts, rate Rate) Packets {
	return f.packets(Bytes(float64(rate)/8*(o.base+o.noise).Seconds())) + pipeSlack
}

func (o *pipeSearch) watch(f *facts, u *update, window Packets) {
	now, queue := u.now, f.rtt.Latest-o.base-o.noise
	worthACheck := min(max(o.base/openingQueueDivisor, minOpeningQueue), maxOpeningQueue)
	// An L4S queue marks before it is long enough to show in the RTT.
	if queue < worthACheck/4 && u.marks == 0 {
		o.samples, o.calm = 0, reading{at: now, delivered: f.sampler.delivered}
		return
	}
	o.samples++
	if o.samples < openingSamples || now <= o.calm.at {
		return
	}
	o.queueRate = max(o.rate, (f.sampler.delivered - o.calm.delivered).per(now.Sub(o.calm.at)))
	if u.marks > 0 {
		o.markedRate = max(o.markedRate, o.queueRate)
	}
	if pipe := o.pipe(f, o.queueRate); queue >= worthACheck && window > pipe {
		o.stage = draining
		o.cap = pipe
		o.cappedAt = f.largestSent
		o.queueRTT = f.rtt.Smoothed
		o.samples = 0
		o.afterward = 0
		o.firstRTT = f.rtt.Latest
	}
}

// check sees whether the packets sent under the cap have found the queue gone.
func (o *pipeSearch) check(f *facts, now Time) {
	o.samples, o.afterward = o.samples+1, o.afterward+f.rtt.Latest
	if o.samples < openingSamples {
		return
	}
	// Jitter has a bound. A queue goes on growing for as long as the excess arrives.
	mean, grew := o.afterward/openingSamples, o.queueRTT-o.firstRTT > max(o.noise, o.base/8, minOpeningQueue)
	if grew && o.queueRTT-mean > max((o.queueRTT-o.base)/2, o.noise) {
		o.stage = drained
	} else {
		o.stage = watching
		o.samples = 0
		o.noise = max(o.noise, mean-o.base)
		o.last = f.rtt.Latest
		o.calm = reading{at: now, delivered: f.sampler.delivered}
	}
}

// followPipeSearch ends slow start at the pipe's size, once that is certain or a mark comes for what was sent under the cap.
func (w *windowLimiter) followPipeSearch(u *update) {
	o := &w.pipeSearch
	if o.stage == finished || u.size == 0 || u.inherited {
		return
	}
	var capped Packets
	if w.threshold == unlimited {
		capped = w.window
	}
	o.onAck(w.facts, u, capped)
	wasCut := w.threshold != unlimited && w.largestAcked > w.episode.end
	switch {
	case o.stage == drained, o.stage == draining && u.marks > 0 && w.largestAcked > max(o.cappedAt, w.episode.end):
		w.window = min(w.window, o.cap)
		w.threshold = min(w.threshold, max(w.window, w.rules.minThreshold))
	case o.stage == draining || !wasCut:
		return
	}
	// An L4S queue marks before the window is twice the pipe, so halving that leaves the link idle.
	o.stage = finished
	if w.rules.routineMarks && wasCut && w.episode.cause == CauseCE && o.queueRate > 0 {
		const share = 0.9
		w.threshold = max(w.threshold, min(share*(o.pipe(w.facts, max(o.rate, o.queueRate, o.markedRate))-pipeSlack), w.episode.priorWindow))
	}
}
