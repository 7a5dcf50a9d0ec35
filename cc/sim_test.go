package cc_test

import (
	"math"
	"slices"
	"testing"
	"time"

	"github.com/ecnquic/ecnquic/cc"
	"github.com/ecnquic/ecnquic/ecn"
)

const (
	mss = 1200
	rtt = 40 * time.Millisecond
	ms  = time.Millisecond
)

type action uint8

const (
	pass action = iota
	mark
	drop
)

// A script decides the fate of each packet. Packets are numbered from 1.
type script func(cc.PacketNumber) action

func at(a action, numbers ...cc.PacketNumber) script {
	return func(n cc.PacketNumber) action {
		if slices.Contains(numbers, n) {
			return a
		}
		return pass
	}
}

func span(a action, first, last cc.PacketNumber) script {
	return func(n cc.PacketNumber) action {
		if first <= n && n <= last {
			return a
		}
		return pass
	}
}

// A change is a reduction or a hold, as seen from outside.
type change struct {
	cause                    string
	before, after, threshold float64 // packets
	hold                     time.Duration
}

type flight struct {
	cc.Packet
	sentAt cc.Time
	action action
}

// A sim is a bulk sender with QUIC's loss detection, on a path of constant
// delay whose receiver acknowledges every packet.
type sim struct {
	*cc.Sender
	t       *testing.T
	now     cc.Time
	scripts []script
	changes []change

	last      cc.PacketNumber
	unacked   []flight
	counts    ecn.Counts
	lastSent  cc.Time
	timeouts  int
	afterLoss cc.PacketNumber // the first packet sent after the latest loss was found
}

func newSim(t *testing.T, config cc.Config, scripts ...script) *sim {
	t.Helper()
	sender, err := cc.NewSender(config)
	if err != nil {
		t.Fatal(err)
	}
	return &sim{Sender: sender, t: t, scripts: scripts, now: -cc.Time(time.Second)}
}

func (s *sim) send(c ecn.Codepoint) {
	s.last++
	f := flight{Packet: cc.Packet{Number: s.last, Size: mss, Codepoint: c}, sentAt: s.now}
	for _, decide := range s.scripts {
		f.action = max(f.action, decide(s.last))
	}
	s.OnSent(s.now, f.Packet)
	s.unacked, s.lastSent = append(s.unacked, f), s.now
}

// runTo goes on until the given packet has been sent and all before it are settled.
func (s *sim) runTo(last cc.PacketNumber) *sim {
	for s.last < last || len(s.unacked) > 0 && s.unacked[0].Number < last {
		limit, wake := s.Limit(s.now)
		if limit == cc.NoLimit {
			s.send(s.Codepoint(s.now))
			continue
		}
		if limit == cc.WindowLimited {
			wake = math.MaxInt64
		}
		next := slices.IndexFunc(s.unacked, func(f flight) bool { return f.action != drop })
		probeAt := s.lastSent.Add((rtt + 25*ms) << s.timeouts)
		switch {
		case next >= 0 && s.unacked[next].sentAt.Add(rtt) <= wake:
			s.now = s.unacked[next].sentAt.Add(rtt)
			s.acknowledge(next)
		case len(s.unacked) > 0 && probeAt <= wake:
			s.now, s.timeouts = probeAt, s.timeouts+1
			s.send(ecn.NotECT)
		default:
			s.now = wake
		}
	}
	return s
}

func (s *sim) acknowledge(index int) {
	f := s.unacked[index]
	if f.action == mark && f.Codepoint.IsECT() {
		f.Codepoint = ecn.CE
	}
	s.counts.Add(f.Codepoint)
	ack := cc.Ack{Largest: f.Number, Counts: s.counts, RTT: steadyRTT, Acked: []cc.PacketNumber{f.Number}}
	s.unacked = slices.DeleteFunc(s.unacked, func(older flight) bool {
		lost := older.Number <= f.Number-3 || older.Number < f.Number && s.now.Sub(older.sentAt) > rtt*9/8
		if lost {
			ack.Lost, s.afterLoss = append(ack.Lost, older.Number), s.last+1
		}
		return lost || older.Number == f.Number
	})
	s.timeouts = 0

	before := s.Stats(s.now)
	s.OnAck(s.now, &ack)
	after := s.Stats(s.now)
	c := change{before: packets(before.Window), after: packets(after.Window), threshold: packets(after.Threshold)}
	switch {
	case after.Holds > before.Holds:
		_, until := s.Limit(s.now)
		c.cause, c.hold = "hold", until.Sub(s.now)
	case after.Reductions.Persistent > before.Reductions.Persistent:
		c.cause = "timeout"
	case after.Reductions.CE > before.Reductions.CE:
		c.cause = "ce"
	case after.Reductions.Loss > before.Reductions.Loss:
		c.cause = "loss"
	default:
		return
	}
	s.changes = append(s.changes, c)
}

// wantChanges checks the causes in order, and that each mark or loss halved the window.
func (s *sim) wantChanges(causes ...string) []change {
	s.t.Helper()
	if !slices.EqualFunc(s.changes, causes, func(c change, cause string) bool { return c.cause == cause }) {
		s.t.Fatalf("changes %+v, want %v", s.changes, causes)
	}
	for _, c := range s.changes {
		want := map[string]float64{"ce": max(c.before/2, 1), "loss": max(c.before/2, min(c.before, 2)), "timeout": 1, "hold": 1}[c.cause]
		near(s.t, "the window after "+c.cause, c.after, want)
		if c.cause != "timeout" {
			near(s.t, "the threshold after "+c.cause, c.threshold, max(want, 2))
		}
	}
	return s.changes
}

func (s *sim) holds() (waits []time.Duration) {
	for _, c := range s.changes {
		if c.cause == "hold" {
			waits = append(waits, c.hold)
		}
	}
	return waits
}

var steadyRTT = cc.RTT{Latest: rtt, Min: rtt, Smoothed: rtt, MaxAckDelay: 25 * ms}

func packets(b cc.Bytes) float64 { return float64(b) / mss }

func near(t *testing.T, what string, got, want float64) {
	t.Helper()
	if math.Abs(got-want) > 0.01 {
		t.Errorf("%s is %.3f, want %.3f", what, got, want)
	}
}
