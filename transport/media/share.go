package media

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/ecnquic/ecnquic/cc"
)

// A track that has sent nothing for this long leaves its part to the others. Slides may come only once a second.
const idleAfter = 2 * time.Second

const unlimitedRate cc.Rate = math.MaxFloat64

func (t *track) isActive(now time.Time) bool { return now.Sub(t.activeAt) < idleAfter }

// mostWanted is the target that would give every active track its Max. Room beyond that is not worth a probe.
// Without such a track, the media may be on streams, and only the sender's own Max bounds it.
func mostWanted(all []*track, now time.Time) cc.Rate {
	var sum cc.Rate
	for _, t := range all {
		if t.isActive(now) {
			sum += t.most
		}
	}
	return cmp.Or(sum, unlimitedRate)
}

// shareOf returns one track's part of a target. Each has its least. The rest goes to
// the highest priority first, and in equal parts within one, up to each track's most.
func shareOf(asking *track, all []*track, now time.Time, target cc.Rate) cc.Rate {
	active := []*track{asking}
	rest := target - asking.least
	for _, t := range all {
		if t != asking && t.isActive(now) {
			active = append(active, t)
			rest -= t.least
		}
	}
	// Those that want less come first, so that what they leave goes to their equals.
	slices.SortFunc(active, func(a, b *track) int {
		return cmp.Or(cmp.Compare(b.priority, a.priority), cmp.Compare(a.most-a.least, b.most-b.least))
	})
	for i, t := range active {
		equals := 1
		for i+equals < len(active) && active[i+equals].priority == t.priority {
			equals++
		}
		part := min(max(rest, 0)/cc.Rate(equals), t.most-t.least)
		if t == asking {
			return t.least + part
		}
		rest -= part
	}
	return asking.least
}
