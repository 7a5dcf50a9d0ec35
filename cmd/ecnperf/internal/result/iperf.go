package result

import (
	"cmp"
	"encoding/json"
	"math"
	"net"
	"strconv"
	"strings"
	"time"

	"github.com/ecnquic/ecnquic/cc"
)

// This file reads iperf3's JSON as a Result, so that Linux TCP can stand on the same page.

const eventError eventKind = "error"

const (
	iperfName  = "iperf3"
	iperfError = iperfName + ": error - " // starts the line that it prints when it fails
)

// IsIperf reports whether the test was read from iperf3's JSON.
func (t *Test) IsIperf() bool { return strings.HasPrefix(t.Controller, iperfName) }

type iperfPeer struct {
	Host string `json:"host"`
	Port int    `json:"port"`
}

func (p *iperfPeer) String() string {
	if p == nil {
		return ""
	}
	return net.JoinHostPort(p.Host, strconv.Itoa(p.Port))
}

type iperfStart struct {
	Version   string `json:"version"`
	Timestamp struct {
		Seconds int64 `json:"timesecs"`
	} `json:"timestamp"`
	Server    *iperfPeer `json:"connecting_to"`
	Client    *iperfPeer `json:"accepted_connection"` // in a server's file
	Connected []struct {
		Host string `json:"remote_host"`
	} `json:"connected"`
	Test *struct {
		Protocol string `json:"protocol"`
		Streams  int    `json:"num_streams"`
		Reverse  int    `json:"reverse"`
		Bidir    int    `json:"bidir"`
	} `json:"test_start"`
}

// An iperfCount is of packets lost. After reordering, iperf3 can take off more than it has counted. New
// versions then write a negative number, and old ones the same as an unsigned one. Both are read as 0.
type iperfCount uint64

func (c *iperfCount) UnmarshalJSON(text []byte) error {
	var count float64
	if err := json.Unmarshal(text, &count); err != nil {
		return err
	}
	*c = 0
	if count > 0 && count < math.MaxInt64 {
		*c = iperfCount(count)
	}
	return nil
}

type iperfReading struct {
	Seconds     Seconds     `json:"seconds"`
	Bytes       cc.Bytes    `json:"bytes"`
	Rate        BitRate     `json:"bits_per_second"`
	Retransmits *iperfCount `json:"retransmits"`
	Lost        *iperfCount `json:"lost_packets"`
	Window      cc.Bytes    `json:"snd_cwnd"`
	RTT         float64     `json:"rtt"` // µs
	Omitted     bool        `json:"omitted"`
	Sender      bool        `json:"sender"`
}

func (r *iperfReading) counts() Counts {
	rate := r.Rate
	if rate == 0 && r.Seconds > 0 { // it may have been written as nan
		rate = BitRate(8 * float64(r.Bytes) / float64(r.Seconds))
	}
	return Counts{Bytes: r.Bytes, Goodput: rate, PacketsLost: uint64(*cmp.Or(r.Retransmits, r.Lost, new(iperfCount)))}
}

type iperfInterval struct {
	Streams []iperfReading `json:"streams"`
}

type iperfRun struct {
	Start     iperfStart      `json:"start"`
	Intervals []iperfInterval `json:"intervals"`
	End       struct {
		Sum          *iperfReading `json:"sum"` // of UDP
		Sent         *iperfReading `json:"sum_sent"`
		Received     *iperfReading `json:"sum_received"`
		SentBack     *iperfReading `json:"sum_sent_bidir_reverse"`
		ReceivedBack *iperfReading `json:"sum_received_bidir_reverse"`
		Congestion   string        `json:"sender_tcp_congestion"`
	} `json:"end"`
	Error string `json:"error"`
}

func parseIperf(document []byte) (Saved, error) {
	var run iperfRun
	err := json.Unmarshal(document, &run)
	return run.saved(), err
}

func (f *file) parseIperfStream(e event) (Saved, error) {
	var run iperfRun
	notes, err := f.readEvents(e, map[eventKind]func([]byte) error{
		eventStart: func(data []byte) error { return json.Unmarshal(data, &run.Start) },
		eventInterval: func(data []byte) error {
			run.Intervals = append(run.Intervals, iperfInterval{})
			return json.Unmarshal(data, &run.Intervals[len(run.Intervals)-1])
		},
		eventError: func(data []byte) error { return json.Unmarshal(data, &run.Error) },
		eventEnd:   func(data []byte) error { return json.Unmarshal(data, &run.End) },
	})
	saved := run.saved()
	saved.Notes = append(notes, saved.Notes...)
	return saved, err
}

func (run *iperfRun) saved() Saved {
	saved := failure(run.Error)
	r, asked := saved.Result, run.Start.Test
	if asked == nil {
		r.Error = cmp.Or(r.Error, "iperf3 started no test")
		return saved
	}
	r.Test = &Test{
		Time: time.Unix(run.Start.Timestamp.Seconds, 0).UTC(), Connections: asked.Streams, Direction: Forward,
		Server: run.Start.Server.String(), Client: run.Start.Client.String(),
		Controller: strings.TrimSpace(iperfName + " " + asked.Protocol + " " + run.End.Congestion),
	}
	if r.Test.Server+r.Test.Client == "" && len(run.Start.Connected) > 0 {
		r.Test.Client = run.Start.Connected[0].Host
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
			r.Intervals = append(r.Intervals, in.convert(now, r.Test))
			now = r.Intervals[len(r.Intervals)-1].End
		}
	}
	run.summarise(&saved)
	return saved
}

func (in iperfInterval) convert(start Seconds, test *Test) Interval {
	out := Interval{Start: start, End: start + in.Streams[0].Seconds, Omitted: in.Streams[0].Omitted}
	connections := map[Direction]int{}
	for _, s := range in.Streams {
		way := test.Direction
		if way == Both {
			way = map[bool]Direction{true: Forward, false: Reverse}[s.Sender == (test.Client == "")]
		}
		connections[way]++
		out.Flows = append(out.Flows, FlowReading{FlowID{connections[way], way}, Reading{s.counts(), s.Window, Millis(s.RTT / 1000)}})
	}
	out.Reading = Total(out.Flows, Both)
	return out
}
