// Package lab compares controllers: real QUIC, on real loopback sockets, through an emulated bottleneck.
package lab

import (
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/ecnquic/ecnquic/cc"
	"github.com/ecnquic/ecnquic/cmd/ecnperf/internal/measure"
	"github.com/ecnquic/ecnquic/cmd/ecnperf/internal/result"
	"github.com/ecnquic/ecnquic/cmd/ecnperf/internal/session"
	"github.com/ecnquic/ecnquic/testbed/link"
)

// A Scenario is a path, its load, and the runs to compare on it.
type Scenario struct {
	Name, About string

	Rate   link.Rate
	RTT    time.Duration
	Queue  Queue
	Buffer int              // packets; 0 for what fits the queue and the path
	Loss   link.Probability // before the queue
	Fault  link.Fault       // sets in when the warm-up ends
	Video  bool             // a call takes the place of the bulk flows, and the dip is to 0.3
	Dip    bool             // the rate falls to a tenth for the middle third of the time

	// With Fetches, new connections that each fetch once take the place of the bulk flows, in a run for each size.
	Fetches []cc.Bytes
	Resume  bool // all but stock remember the path

	// Cellular makes the link a generated radio link, with Rate as its mean.
	Cellular  bool
	trace     *link.Trace // a user's
	traceName string

	Mixes     []Mix // one run each
	Flows     int   // bulk flows of each controller in a mix
	Exchanges bool  // short requests run beside them

	WarmUp, Duration time.Duration
}

// A Mix is the controllers that share the queue in one run, joined by "+".
// It may end in "@" and a queue, in place of the scenario's.
type Mix string

// WithoutQueue returns the controllers alone.
func (m Mix) WithoutQueue() Mix {
	controllers, _, _ := strings.Cut(string(m), "@")
	return Mix(controllers)
}

func (s *Scenario) queueOf(m Mix) Queue {
	if _, queue, found := strings.Cut(string(m), "@"); found {
		return Queue(strings.ToLower(strings.TrimSpace(queue)))
	}
	return s.Queue
}

func (m Mix) controllers() (list []session.Controller) {
	for name := range strings.SplitSeq(string(m.WithoutQueue()), "+") {
		list = append(list, session.Controller(strings.ToLower(strings.TrimSpace(name))))
	}
	return list
}

// Scenarios returns the built-in scenarios, the default first.
func Scenarios() []Scenario {
	variant := func(name, about string, change func(*Scenario)) Scenario {
		s := Scenario{
			Name: name, About: about, Rate: 10 * link.Mbps, RTT: 40 * time.Millisecond, Queue: RED,
			Mixes: []Mix{"reno", "reno-noecn", "stock"}, Flows: 4, WarmUp: 3 * time.Second, Duration: 10 * time.Second,
		}
		change(&s)
		return s
	}
	fast := func(s *Scenario) { s.Rate, s.RTT, s.Flows = 100*link.Mbps, 20*time.Millisecond, 1 }
	return []Scenario{
		variant("ecn-vs-drop", "bulk flows in a RED queue: marks take the place of drops", func(*Scenario) {}),
		variant("min-window", "overload: the fair share is under one packet per round trip", func(s *Scenario) {
			s.Rate, s.Flows, s.WarmUp, s.Duration = 2*link.Mbps, 32, 6*time.Second, 14*time.Second
		}),
		variant("requests", "short requests beside bulk flows: how long the slowest take", func(s *Scenario) {
			s.Flows, s.Exchanges, s.Duration = 8, true, 20*time.Second
		}),
		variant("black-hole", "the path starts to drop ECN-capable packets mid-connection", func(s *Scenario) {
			s.Fault, s.Flows, s.Duration = link.BlackHole, 1, 15*time.Second
		}),
		variant("l4s", "Prague and CUBIC in a DualPI2 queue, apart and together", func(s *Scenario) {
			fast(s)
			s.Queue, s.Mixes, s.Duration = DualPI2, []Mix{"prague", "cubic", "prague+cubic"}, 6*time.Second
		}),
		variant("l4s-fallback", "Prague beside Reno in a queue that knows only classic ECN", func(s *Scenario) {
			fast(s)
			s.Mixes, s.WarmUp, s.Duration = []Mix{"prague+reno"}, 5*time.Second, 20*time.Second
		}),
		variant("rate-change", "the rate falls to a tenth and comes back, as on a radio link", func(s *Scenario) {
			s.Rate, s.RTT, s.Flows, s.Queue, s.Dip = 20*link.Mbps, 20*time.Millisecond, 1, DualPI2, true
			s.Mixes, s.Duration = []Mix{"prague", "cubic", "stock"}, 12*time.Second
		}),
		variant("lossy", "1% of packets are lost at random, and nothing marks", func(s *Scenario) {
			s.Rate, s.RTT, s.Flows, s.Queue, s.Loss = 20*link.Mbps, 100*time.Millisecond, 1, TailDrop, 0.01
			s.Mixes = []Mix{"bbr", "cubic", "stock"}
		}),
		variant("bufferbloat", "a deep buffer that never marks: who fills it", func(s *Scenario) {
			s.Rate, s.RTT, s.Flows, s.Queue, s.Buffer = 20*link.Mbps, 30*time.Millisecond, 1, TailDrop, 1000
			s.Mixes, s.WarmUp = []Mix{"bbr", "cubic", "stock"}, 5*time.Second
		}),
		variant("cellular", "a radio link that swings and stalls, behind a deep buffer", func(s *Scenario) {
			s.Cellular, s.Flows, s.Queue, s.Buffer = true, 1, TailDrop, 1000
			s.Mixes, s.Duration = []Mix{"bbr", "cubic", "stock"}, 27*time.Second
		}),
		variant("background", "a ledbat flow alone, and beside one that it should yield to", func(s *Scenario) {
			s.Flows, s.Queue, s.WarmUp = 1, CoDel, 5*time.Second
			s.Mixes = []Mix{"ledbat", "ledbat+cubic", "ledbat+bbr", "reno+cubic"}
		}),
		variant("resume", "a returning client fetches 2 MB over a long path, again and again", func(s *Scenario) {
			s.Resume, s.Rate, s.RTT, s.Flows, s.Queue, s.Buffer = true, 20*link.Mbps, 600*time.Millisecond, 1, TailDrop, 1000
			s.Mixes, s.WarmUp, s.Duration = []Mix{"cubic", "bbr", "stock"}, 0, 15*time.Second
			s.Fetches = []cc.Bytes{2e6}
		}),
		variant("cold-start", "new clients each fetch one file, with no memory of the path", func(s *Scenario) {
			s.Rate, s.RTT, s.Flows, s.Queue, s.Buffer = 50*link.Mbps, 100*time.Millisecond, 1, TailDrop, 500
			s.Mixes, s.WarmUp, s.Duration = []Mix{"bbr", "cubic-rapid", "stock"}, 0, 2500*time.Millisecond
			s.Fetches = []cc.Bytes{70e3, 250e3, 1e6}
		}),
		variant("video", "audio and layered video through an outage and a dip, in three kinds of queue", func(s *Scenario) {
			s.Video, s.Dip, s.Flows, s.Queue, s.Buffer, s.Duration = true, true, 1, DualPI2, 1000, 24*time.Second
			s.Mixes = []Mix{"prague@dualpi2", "cubic@codel", "bbr@taildrop", "stock@taildrop"}
		}),
	}
}

// ByName returns one of [Scenarios].
func ByName(name string) (Scenario, error) {
	var names []string
	for _, s := range Scenarios() {
		if s.Name == name {
			return s, nil
		}
		names = append(names, s.Name)
	}
	return Scenario{}, fmt.Errorf("unknown scenario %q: choose from %s", name, strings.Join(names, ", "))
}

// Validate returns what is wrong with s, if anything.
func (s *Scenario) Validate() error {
	const minRate, maxRate, maxRTT, maxMixes, maxBuffer = link.Mbps / 10, 2000 * link.Mbps, 2 * time.Second, 16, 100_000
	switch {
	case !(s.Rate >= minRate && s.Rate <= maxRate):
		return fmt.Errorf("the rate is %v: the lab takes %v to %v", result.BitRate(s.Rate), result.BitRate(minRate), result.BitRate(maxRate))
	case s.RTT < 0 || s.RTT > maxRTT:
		return fmt.Errorf("the RTT is %v: the lab takes 0 to %v", s.RTT, maxRTT)
	case s.Buffer < 0 || s.Buffer > maxBuffer:
		return fmt.Errorf("a buffer of %d packets: the lab takes 1 to %d", s.Buffer, maxBuffer)
	case !(s.Loss >= 0 && s.Loss < 1):
		return fmt.Errorf("a loss of %g%%: the lab takes 0 up to 100", 100*s.Loss)
	case s.Duration <= 0:
		return errors.New("the time to measure must be more than 0")
	case len(s.Mixes) == 0 || len(s.Mixes) > maxMixes:
		return fmt.Errorf("%d controllers to compare: the lab takes 1 to %d", len(s.Mixes), maxMixes)
	case s.Flows < 1 || s.Flows > session.MaxConnections:
		return fmt.Errorf("%d flows: the lab takes 1 to %d", s.Flows, session.MaxConnections)
	}
	for _, mix := range s.Mixes {
		if err := s.client(mix).Validate(); err != nil {
			return err
		}
		if s.Video && s.Flows*len(mix.controllers()) > 1 {
			return errors.New("a run of video is one call: give one flow, and no + among the controllers")
		}
		if len(s.Fetches) > 0 && s.Flows*len(mix.controllers()) > 1 {
			return fmt.Errorf("a run of %s is one client: give one flow, and no + among the controllers", s.Name)
		}
		if _, err := s.queueOf(mix).build(s.Rate, s.RTT, s.Buffer); err != nil {
			return err
		}
	}
	_, err := s.Queue.build(s.Rate, s.RTT, s.Buffer)
	return err
}

func (s *Scenario) client(mix Mix) *measure.Client {
	controllers := mix.controllers()
	return &measure.Client{Controllers: controllers, Plan: session.Plan{
		Direction: result.Forward, Connections: s.Flows * len(controllers),
		Omit: s.WarmUp, Duration: s.Duration, Interval: reportInterval,
	}}
}

func (s *Scenario) lowRate() link.Rate {
	switch {
	case s.trace != nil:
	case s.Video:
		return s.Rate * 3 / 10
	case s.Dip:
		return s.Rate / 10
	}
	return 0
}

// Describe returns the scenario as results record it.
func (s *Scenario) Describe() result.Scenario {
	return result.Scenario{
		Name: s.Name, Rate: result.BitRate(s.Rate), RTT: result.InMillis(s.RTT), Queue: string(s.Queue),
		Flows: s.Flows, WarmUp: result.InSeconds(s.WarmUp), Duration: result.InSeconds(s.Duration), LowRate: result.BitRate(s.lowRate()),
		Loss: result.Share(s.Loss), Buffer: s.Buffer, Video: s.Video, Trace: s.describeTrace(),
	}
}
