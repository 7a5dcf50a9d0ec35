package render

import (
	"slices"

	"github.com/ecnquic/ecnquic/cmd/ecnperf/internal/result"
)

// byDirection makes two runs of one that sent both ways: their sum means nothing.
func byDirection(r result.Run) (split []result.Run) {
	if r.Test == nil || r.Test.Direction != result.Both || r.Test.Client != "" && !r.Test.IsIperf() {
		return []result.Run{r}
	}
	for _, way := range []result.Direction{result.Forward, result.Reverse} {
		one := r
		one.Name, one.Intervals = r.Name+", "+directionWords(way), slices.Clone(r.Intervals)
		one.Summary = map[result.Direction]*result.Summary{result.Forward: r.Forward, result.Reverse: r.Reverse}[way]
		for i := range one.Intervals {
			in := &one.Intervals[i]
			in.Reading = result.Total(in.Flows, way)
			in.Flows = slices.DeleteFunc(slices.Clone(in.Flows), func(f result.FlowReading) bool { return f.Direction != way })
		}
		split = append(split, one)
	}
	return split
}

// thinned returns a run's intervals, joined until a chart has room for them.
func thinned(r *result.Run) []result.Interval {
	var series result.Series
	for _, in := range r.Intervals {
		series.Interval(in)
	}
	return series.Result(result.Outcome{}).Intervals
}

// rttSpread returns a run's RTTs in rising order, each standing for an equal share of the time.
func rttSpread(r *result.Run) (rtts []result.Millis) {
	if r.Summary != nil && len(r.Summary.RTTCDF) > 1 {
		return r.Summary.RTTCDF
	}
	for _, in := range thinned(r) {
		if !in.Omitted && in.RTT > 0 {
			rtts = append(rtts, in.RTT)
		}
	}
	slices.Sort(rtts)
	return rtts
}
