package result

import "slices"

// maxPoints is more than a chart has room to show.
const maxPoints = 2000

// A Series is a [Watcher] that keeps a test for its charts in bounded memory:
// when it is full, it joins neighbouring intervals.
type Series struct {
	test      *Test
	Intervals []Interval
	halvings  int // each kept interval stands for 1<<halvings
	seen      int
}

// Start implements [Watcher].
func (s *Series) Start(t Test) { s.test = &t }

// Interval implements [Watcher].
func (s *Series) Interval(in Interval) {
	index := s.seen >> s.halvings
	if index == maxPoints {
		for i := range maxPoints / 2 {
			s.Intervals[i] = join(s.Intervals[2*i], s.Intervals[2*i+1])
		}
		s.Intervals, index = s.Intervals[:maxPoints/2], maxPoints/2
		s.halvings++
	}
	if s.seen++; index < len(s.Intervals) {
		s.Intervals[index] = join(s.Intervals[index], in)
	} else {
		s.Intervals = append(s.Intervals, in)
	}
}

// Result returns what was kept, with the test's outcome.
func (s *Series) Result(o Outcome) Result {
	return Result{Schema: Schema, Test: s.test, Intervals: s.Intervals, Outcome: o}
}

func join(first, second Interval) Interval {
	second.Start, second.Flows = first.Start, slices.Clone(second.Flows)
	span := second.End - second.Start
	second.Counts = joinCounts(first.Counts, second.Counts, span)
	for i := range min(len(first.Flows), len(second.Flows)) {
		second.Flows[i].Counts = joinCounts(first.Flows[i].Counts, second.Flows[i].Counts, span)
	}
	return second
}

func joinCounts(first, second Counts, span Seconds) Counts {
	second.Add(first)
	second.Goodput = 0
	if span > 0 {
		second.Goodput = BitRate(second.Bytes) * 8 / BitRate(span)
	}
	return second
}
