package cc_test

import (
	"cmp"
	"errors"
	"math"
	"slices"
	"testing"
	"time"

	"github.com/ecnquic/ecnquic/cc"
	"github.com/ecnquic/ecnquic/test/paths"
	"github.com/ecnquic/ecnquic/test/sim"
	"github.com/ecnquic/ecnquic/testbed/link"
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

// A scripted is a bulk sender on a path of constant delay, whose receiver acknowledges every packet.
type scripted struct {
	*cc.Sender
	t       *testing.T
	network *sim.Network
	conn    *sim.Conn
	scripts []script
	changes []change

	afterLoss cc.PacketNumber // the first packet sent after the latest loss was found
}

func newSender(t *testing.T, config cc.Config) *cc.Sender {
	t.Helper()
	sender, err := cc.NewSender(config)
	if err != nil {
		t.Fatal(err)
	}
	return sender
}

func newScripted(t *testing.T, config cc.Config, scripts ...script) *scripted {
	t.Helper()
	s := &scripted{Sender: newSender(t, config), t: t, scripts: scripts}
	var err error
	if s.network, err = sim.NewNetwork(link.Config{Forward: link.Path{Delay: rtt}}); err != nil {
		t.Fatal(err)
	}
	s.conn = s.network.Connect(sim.ConnConfig{Control: s.Sender, RTT: steadyRTT, AckEach: true, Fate: s.fate, Watch: s.watch})
	s.conn.Write(paths.Endless)
	return s
}

func (s *scripted) now() cc.Time { return cc.Time(s.network.Now()) }

func (s *scripted) last() cc.PacketNumber {
	number, _ := s.conn.LastSent()
	return number
}

func (s *scripted) fate(number cc.PacketNumber) sim.Fate {
	fate := pass
	for _, decide := range s.scripts {
		fate = max(fate, decide(number))
	}
	return sim.Fate{Drop: fate == drop, Mark: fate == mark}
}

// runTo goes on until the given packet has been sent and all before it are settled.
func (s *scripted) runTo(last cc.PacketNumber) *scripted {
	for s.last() < last || s.conn.Oldest() < last {
		s.network.Step(math.MaxInt64)
	}
	return s
}

func (s *scripted) watch(ack *cc.Ack) (after func()) {
	if len(ack.Lost) > 0 {
		s.afterLoss = s.last() + 1
	}
	before := s.Stats(s.now())
	return func() { s.noteChange(before, s.Stats(s.now())) }
}

func (s *scripted) noteChange(before, after cc.Stats) {
	c := change{before: packets(before.Window), after: packets(after.Window), threshold: packets(after.Threshold)}
	switch {
	case after.Holds > before.Holds:
		_, until := s.Limit(s.now())
		c.cause, c.hold = "hold", until.Sub(s.now())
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
func (s *scripted) wantChanges(causes ...string) []change {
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

func (s *scripted) holds() (waits []time.Duration) {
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

func init() { cc.NewBottleneck = newBottleneck }

type bottleneck struct {
	t       *testing.T
	network *sim.Network
	conn    *sim.Conn
}

func newBottleneck(t *testing.T, sender *cc.Sender, config cc.BottleneckConfig) cc.Bottleneck {
	network, err := sim.NewNetwork(link.Config{Forward: link.Path{Queue: link.TailDrop{Limit: cmp.Or(config.Buffer, 1<<20)}, Aggregate: config.Aggregate}})
	if err != nil {
		t.Fatal(err)
	}
	return &bottleneck{t, network, network.Connect(sim.ConnConfig{
		Control: sender, RTT: cc.RTT{Latest: config.RTT, Min: config.RTT, Smoothed: config.RTT, Variation: config.RTT / 2, MaxAckDelay: 25 * ms}, AckEach: true,
		Fate: func(number cc.PacketNumber) (fate sim.Fate) {
			fate.Drop, fate.Mark, fate.Delay = config.Fate(number)
			return fate
		},
	})}
}

func (b *bottleneck) Step(limit cc.Time) cc.Time {
	b.network.Step(time.Duration(limit))
	return cc.Time(b.network.Now())
}

func (b *bottleneck) Set(rate cc.Rate, rtt time.Duration) {
	const withHeaders = (mss + 28.0) / mss
	if err := errors.Join(b.network.SetRate(link.Forward, link.Rate(rate)*withHeaders), b.network.SetDelay(link.Forward, rtt)); err != nil {
		b.t.Fatal(err)
	}
}

func (b *bottleneck) Offer(size cc.Bytes) {
	if b.conn.Unsent() > size {
		b.conn.StopWriting()
	}
	if size > 0 && b.conn.Unsent() == 0 {
		b.conn.Write(size - sim.Overhead)
	}
}
