package cc

import "time"

const (
	// An L4S queue marks every packet that waits longer than about 1 ms.
	shallowQueue = 1250 * time.Microsecond
	// It marks them in runs, where a classic queue spaces its marks out.
	stepRun = 3

	classicScore    = 3
	maxClassicScore = 8
	minScore        = -5

	halvingsToTest = 2
	// A queue that averages goes on marking for this many rounds after it has drained.
	echoRounds = 3
)

// A queueClassifier tells a classic ECN queue, where Prague's small cuts would
// starve flows that halve, from an L4S one. The sign is a queue that stands for
// a whole round trip while it marks packets singly.
//
// The RTT also rises for other reasons: a new route, jitter, or a queue on the way
// back. So a rise counts only beyond the noise, and only while halving moves it.
type queueClassifier struct {
	score   int
	classic bool
	l4s     bool // the last marked round looked so
	echo    int  // rounds left in which single marks may be for a queue that stood

	base  time.Duration // the RTT with no queue, if above the least ever seen
	noise time.Duration // how far samples differ within any round

	// The least RTTs of the rounds spent in the classic response, since the last test.
	lowest, highest time.Duration
	halvings        int
}

func (q *queueClassifier) isL4S() bool { return q.score < 0 || q.score == 0 && q.l4s }

func (q *queueClassifier) judge(r *round, f Feedback) {
	spread := r.maxRTT - r.minRTT
	q.base, q.noise = min(q.base, r.minRTT), min(spread, q.noise+(spread-q.noise)/4)
	// On a slow link, one packet's own time on the wire is no queue.
	slack := q.noise + time.Duration(float64(f.RTT.Smoothed)/float64(max(f.Window, 1)))
	empty := max(f.RTT.Min, q.base) + shallowQueue + slack
	if q.classic && q.unmoved(r.minRTT, slack) && q.lowest > empty {
		*q = queueClassifier{base: q.lowest, noise: q.noise}
		return
	}
	stood, echoing := r.minRTT > empty, q.echo > 0
	q.echo = max(q.echo-1, 0)
	if stood {
		q.echo = echoRounds
	}
	if r.marks == 0 {
		return
	}
	q.l4s = !stood && !echoing || r.longestRun >= stepRun
	switch {
	case r.longestRun >= 2*stepRun:
		q.score = max(q.score-classicScore, minScore) // so strong a sign outlasts a few of the other kind
	case q.l4s:
		q.score = max(q.score-1, min(q.score, 0))
	case stood && r.share() < 0.5:
		q.score = min(q.score+1, maxClassicScore)
	}
	if !q.classic {
		q.lowest = r.minRTT
		q.highest = r.minRTT
		q.halvings = 0
	}
	// The gap between the two thresholds keeps a flow from flapping.
	q.classic = q.score >= classicScore || q.classic && q.score > 0
}

// unmoved reports whether the RTT has stayed level through several halvings, as no queue would.
func (q *queueClassifier) unmoved(rtt, slack time.Duration) bool {
	q.lowest, q.highest = min(q.lowest, rtt), max(q.highest, rtt)
	if q.highest-q.lowest > shallowQueue/4+min(slack, q.noise+shallowQueue)/2 {
		q.lowest = rtt
		q.highest = rtt
		q.halvings = 0
	}
	return q.halvings > halvingsToTest // the last has yet to show
}
