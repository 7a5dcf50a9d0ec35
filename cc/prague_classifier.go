package cc

import "time"

const (
	// An L4S queue marks every packet that waits longer than about 1 ms.
	shallowQueue = 1250 * time.Microsecond
	// It marks them in runs, where a classic queue spaces its marks out.
	stepRun = 3

	// Each marked round moves a score. The bounds keep old evidence from outweighing a few rounds of new.
	classicScore    = 3
	maxClassicScore = 8
	minScore        = -5

	// A queue that averages goes on marking for this many rounds after it has drained.
	echoRounds = 3
)

// A queueClassifier tells a classic ECN queue, where Prague's small cuts would
// starve flows that halve, from an L4S one (https://www.rfc-editor.org/rfc/rfc9331#section-4.3, item 3).
// The sign is a queue that stands for a whole round trip while it marks packets singly.
type queueClassifier struct {
	score   int
	classic bool
	l4s     bool // the last marked round looked so
	echo    int  // rounds left in which single marks may be for a queue that stood
}

// hasShownStep reports long runs of marks, which neither chance nor a classic queue gives.
func (q *queueClassifier) hasShownStep() bool { return q.score < 0 }

func (q *queueClassifier) isL4S() bool { return q.hasShownStep() || q.score == 0 && q.l4s }

// hadStandingQueue reports whether every packet of a round waited for longer than an L4S queue lets one go unmarked.
func (r *round) hadStandingQueue(f Feedback) bool {
	path := f.Path
	path.BaseRTT = max(path.BaseRTT, f.RTT.Min) // a caller other than the Sender may give no Path
	// An L4S queue need not mark one packet, however long that takes to send.
	path.Noise = max(path.Noise, time.Duration(float64(f.RTT.Smoothed)/float64(max(f.Window, 1))))
	return path.queueIn(r.minRTT) > shallowQueue
}

func (q *queueClassifier) judge(r *round, stood bool) {
	echoing := q.echo > 0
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
	// The gap between the two thresholds keeps a flow from flapping.
	q.classic = q.score >= classicScore || q.classic && q.score > 0
}
