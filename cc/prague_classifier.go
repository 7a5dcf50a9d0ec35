package cc

import "time"

const (
	// An L4S queue marks every packet that waits longer than about 1 ms.
	shallowQueue = 1250 * time.Microsecond

	classicScore    = 3
	maxClassicScore = 8
)

// A queueClassifier tells a classic ECN queue, where Prague's small cuts would
// starve flows that halve, from an L4S one. The sign is a queue that stands for
// a whole round trip while most packets pass it unmarked.
type queueClassifier struct {
	score   int
	classic bool
}

func (q *queueClassifier) judge(r *round, f Feedback) {
	if r.marks == 0 {
		return
	}
	// On a slow link, one packet's own time on the wire is no queue.
	packetTime := time.Duration(float64(f.RTT.Smoothed) / float64(f.Window))
	switch standing := r.minRTT - f.RTT.Min; {
	case standing <= shallowQueue+packetTime:
		q.score = max(q.score-1, 0)
	case r.share() < 0.5:
		q.score = min(q.score+1, maxClassicScore)
	}
	// The gap between the two thresholds keeps a flow from flapping.
	q.classic = q.score >= classicScore || q.classic && q.score > 0
}
