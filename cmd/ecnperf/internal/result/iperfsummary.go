package result

import (
	"cmp"
	"slices"
)

// summarise adds the summaries, with a note for each that is not the receiver's own.
func (run *iperfRun) summarise(saved *Saved) {
	r, end := saved.Result, &run.End
	summary := func(sent, received *iperfReading, way Direction) *Summary {
		s, note := iperfSummary(sent, received, r.Intervals, way)
		if note != "" && way != Both {
			note = string(way) + " direction: " + note
		}
		if note != "" {
			saved.Notes = append(saved.Notes, note)
		}
		return s
	}
	sent, received := end.Sent, end.Received
	if sent == nil && received == nil {
		// Up to 3.10 a UDP test has this sum alone. It is the sender's total, unless the receiving server wrote it.
		if r.Test.Client != "" && r.Test.Direction == Forward {
			received = end.Sum
		} else {
			sent = end.Sum
		}
		if r.Test.Client == "" && r.Test.Direction == Reverse && end.Sum != nil && len(r.Intervals) > 0 {
			sent, received = nil, &iperfReading{Lost: end.Sum.Lost} // so the intervals, which are the receiver's, stand in
		}
	}
	switch {
	case sent == nil && received == nil:
	case end.SentBack == nil && end.ReceivedBack == nil:
		r.Summary = summary(sent, received, Both)
	default:
		r.Forward, r.Reverse = summary(sent, received, Forward), summary(end.SentBack, end.ReceivedBack, Reverse)
		r.Summary = new(*r.Forward)
		r.Summary.Add(r.Reverse.Counts)
	}
}

func iperfSummary(sent, received *iperfReading, intervals []Interval, way Direction) (s *Summary, note string) {
	sent, received = cmp.Or(sent, new(iperfReading)), cmp.Or(received, new(iperfReading))
	var (
		rtts  []Millis
		total iperfReading
	)
	for _, in := range intervals {
		if reading := Total(in.Flows, way); !in.Omitted {
			total.Bytes, total.Seconds, rtts = total.Bytes+reading.Bytes, total.Seconds+in.End-in.Start, append(rtts, reading.RTT)
		}
	}
	source := received
	switch {
	case received.Bytes > 0:
	case sent.Bytes > 0:
		source, note = sent, "the file has no figure from the receiver, so the goodput is the sender's"
	case total.Bytes > 0:
		source, note = &total, "the file has no total of what arrived, so the goodput is that of its intervals"
	}
	lost := cmp.Or(sent.Retransmits, received.Lost, sent.Lost)
	if source == sent && received.Lost != nil { // a UDP sender that never heard of any
		lost = nil
	}
	s = &Summary{Duration: source.Seconds, Counts: source.counts(), LossUnknown: lost == nil}
	s.PacketsLost, rtts = uint64(*cmp.Or(lost, new(iperfCount))), slices.DeleteFunc(rtts, func(rtt Millis) bool { return rtt <= 0 })
	if slices.Sort(rtts); len(rtts) > 0 {
		s.RTT = RTT{Min: rtts[0], Percentiles: Percentiles{P50: rtts[len(rtts)/2], P99: rtts[len(rtts)*99/100]}}
	}
	return s, note
}
