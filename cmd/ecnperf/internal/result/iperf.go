package result

import (
	"cmp"
	"encoding/json"
	"net"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/ecnquic/ecnquic/cc"
)

// This file reads iperf3's JSON as a Result, so that Linux TCP can stand on the same page.

const eventError eventKind = "error"

type iperfStart struct {
	Version   string `json:"version"`
	Timestamp struct {
		Seconds int64 `json:"timesecs"`
	} `json:"timestamp"`
	Server struct {
		Host string `json:"host"`
		Port int    `json:"port"`
	} `json:"connecting_to"`
	Test *struct {
		Protocol string `json:"protocol"`
		Streams  int    `json:"num_streams"`
		Reverse  int    `json:"reverse"`
		Bidir    int    `json:"bidir"`
	} `json:"test_start"`
}

type iperfReading struct {
	Seconds     Seconds  `json:"seconds"`
	Bytes       cc.Bytes `json:"bytes"`
	Rate        BitRate  `json:"bits_per_second"`
	Retransmits uint64   `json:"retransmits"`
	Lost        uint64   `json:"lost_packets"`
	Window      cc.Bytes `json:"snd_cwnd"`
	RTT         float64  `json:"rtt"` // µs
	Omitted     bool     `json:"omitted"`
	Sender      bool     `json:"sender"`
}

func (r *iperfReading) counts() Counts {
	return Counts{Bytes: r.Bytes, Goodput: r.Rate, PacketsLost: r.Retransmits + r.Lost}
}

type iperfInterval struct {
	Streams []iperfReading `json:"streams"`
}

type iperfRun struct {
	Start     iperfStart      `json:"start"`
	Intervals []iperfInterval `json:"intervals"`
	End       struct {
		Sent         *iperfReading `json:"sum_sent"`
		Received     *iperfReading `json:"sum_received"`
		SentBack     *iperfReading `json:"sum_sent_bidir_reverse"`
		ReceivedBack *iperfReading `json:"sum_received_bidir_reverse"`
		Congestion   string        `json:"sender_tcp_congestion"`
	} `json:"end"`
	Error string `json:"error"`
}

func parseIperf(document []byte) (*Result, error) {
	var run iperfRun
	err := json.Unmarshal(document, &run)
	return run.result(), err
}

func parseIperfStream(e event, decoder *json.Decoder) (Saved, error) {
	var run iperfRun
	notes, err := readEvents(e, decoder, map[eventKind]func([]byte) error{
		eventStart: func(data []byte) error { return json.Unmarshal(data, &run.Start) },
		eventInterval: func(data []byte) error {
			run.Intervals = append(run.Intervals, iperfInterval{})
			return json.Unmarshal(data, &run.Intervals[len(run.Intervals)-1])
		},
		eventError: func(data []byte) error { return json.Unmarshal(data, &run.Error) },
		eventEnd:   func(data []byte) error { return json.Unmarshal(data, &run.End) },
	})
	return Saved{Result: run.result(), Notes: notes}, err
}

func (run *iperfRun) result() *Result {
	r := &Result{Schema: Schema, Intervals: []Interval{}, Outcome: Outcome{Error: run.Error}}
	asked := run.Start.Test
	if asked == nil {
		return r
	}
	r.Test = &Test{
		Time: time.Unix(run.Start.Timestamp.Seconds, 0).UTC(), Connections: asked.Streams, Direction: Forward,
		Server:     net.JoinHostPort(run.Start.Server.Host, strconv.Itoa(run.Start.Server.Port)),
		Controller: strings.TrimSpace("iperf3 " + asked.Protocol + " " + run.End.Congestion),
	}
	if asked.Reverse != 0 {
		r.Test.Direction = Reverse
	}
	if asked.Bidir != 0 || run.End.ReceivedBack != nil {
		r.Test.Direction = Both
	}
	var now Seconds // iperf3's own clock starts again after the omitted time
	for _, in := range run.Intervals {
		if len(in.Streams) > 0 {
			r.Intervals = append(r.Intervals, in.convert(now, r.Test.Direction))
			now = r.Intervals[len(r.Intervals)-1].End
		}
	}
	if r.Summary = iperfSummary(run.End.Sent, run.End.Received, r.Intervals, Both); run.End.ReceivedBack != nil && r.Summary != nil {
		r.Forward = iperfSummary(run.End.Sent, run.End.Received, r.Intervals, Forward)
		r.Reverse = iperfSummary(run.End.SentBack, run.End.ReceivedBack, r.Intervals, Reverse)
		r.Summary.Add(r.Reverse.Counts)
	}
	return r
}

func (in iperfInterval) convert(start Seconds, direction Direction) Interval {
	out := Interval{Start: start, End: start + in.Streams[0].Seconds, Omitted: in.Streams[0].Omitted}
	connections := map[Direction]int{}
	for _, s := range in.Streams {
		way := direction
		if way == Both {
			way = map[bool]Direction{true: Forward, false: Reverse}[s.Sender]
		}
		connections[way]++
		out.Flows = append(out.Flows, FlowReading{FlowID{connections[way], way}, Reading{s.counts(), s.Window, Millis(s.RTT / 1000)}})
	}
	out.Reading = Total(out.Flows, Both)
	return out
}

func iperfSummary(sent, received *iperfReading, intervals []Interval, way Direction) *Summary {
	if received == nil {
		return nil
	}
	s := &Summary{Duration: received.Seconds, Counts: received.counts()}
	s.PacketsLost += cmp.Or(sent, new(iperfReading)).Retransmits
	var rtts []Millis
	for _, in := range intervals {
		if rtt := Total(in.Flows, way).RTT; rtt > 0 && !in.Omitted {
			rtts = append(rtts, rtt)
		}
	}
	if slices.Sort(rtts); len(rtts) > 0 {
		s.RTT = RTT{Min: rtts[0], Percentiles: Percentiles{P50: rtts[len(rtts)/2], P99: rtts[len(rtts)*99/100]}}
	}
	return s
}
