package paths

import (
	"cmp"
	"fmt"
	"strings"
	"time"

	"github.com/ecnquic/ecnquic/cc"
	"github.com/ecnquic/ecnquic/testbed/link"
)

const ms = time.Millisecond

// Mbps is a rate in Mbit/s.
type Mbps float64

// Rate converts it.
func (r Mbps) Rate() link.Rate { return link.Rate(r) * link.Mbps }

// PacketsIn is how many packets of 1200 bytes the rate sends in a time.
func (r Mbps) PacketsIn(d time.Duration) float64 { return float64(r.Rate()) * d.Seconds() / 8 / 1200 }

// BytesIn is how much the rate sends in a time.
func (r Mbps) BytesIn(d time.Duration) cc.Bytes { return cc.Bytes(float64(r.Rate()) * d.Seconds() / 8) }

// A Queue is a bottleneck's discipline.
type Queue string

// The queues. The zero value of this and of the other kinds here is the plainest.
const (
	TailDrop Queue = ""
	RED      Queue = "RED"
	CoDel    Queue = "CoDel"
	FQCoDel  Queue = "FQ-CoDel"
	DualPI2  Queue = "DualPI2"
)

// A Medium is how a link comes by its rate.
type Medium string

// The media.
const (
	Wire      Medium = ""
	Policed   Medium = "policed" // by a token bucket, before a wire of ten times the rate
	Cellular  Medium = "cellular"
	Satellite Medium = "satellite"
)

// A Path is a bottleneck, with a clear way back.
type Path struct {
	Rate   Mbps
	RTT    time.Duration
	Medium Medium
	Trace  *link.Trace // a recording, which takes the place of Rate and Medium

	Queue  Queue
	Buffer int           // packets
	Step   time.Duration // at which DualPI2 marks L4S packets; 0 is its default
	Bleach bool          // so that the queue drops where it would mark
	Tokens time.Duration // a policer's burst, at its rate; 200 ms by default

	Jitter, AckJitter time.Duration
	Bunch             time.Duration // packets reach the queue together this often
	AckBatch          time.Duration // and ACKs the sender

	Loss      link.Probability
	LossBurst float64
	Mark      link.Probability

	PacketSize cc.Bytes // 1200 by default
}

// Pipe is the bandwidth-delay product (BDP), in packets.
func (p Path) Pipe() float64 { return p.Rate.PacketsIn(p.RTT) }

// Link returns the path for package link.
func (p Path) Link(seed uint64) (config link.Config, err error) {
	forward := link.Path{
		Queue: p.discipline(), Delay: p.RTT / 2, Jitter: p.Jitter, Bunch: p.Bunch, Fault: p.fault(),
		Loss: p.Loss, LossBurst: p.LossBurst, Mark: p.Mark, Trace: p.Trace,
	}
	rate := p.Rate.Rate()
	switch {
	case p.Trace != nil:
	case p.Medium == Policed:
		const smallestBurst = 15_000
		forward.Rate = 10 * rate
		forward.Policer = link.Policer{Rate: rate, Burst: max(int(p.Rate.BytesIn(cmp.Or(p.Tokens, 200*ms))), smallestBurst)}
	case p.Medium == Cellular:
		forward.Trace, err = link.Cellular(seed, rate)
	case p.Medium == Satellite:
		forward.Trace, err = link.Satellite(seed, rate)
	default:
		forward.Rate = rate
	}
	reverse := link.Path{Delay: p.RTT / 2, Jitter: p.AckJitter, Aggregate: p.AckBatch}
	return link.Config{Forward: forward, Reverse: reverse, Seed: seed}, err
}

func (p Path) fault() link.Fault {
	if p.Bleach {
		return link.Bleach
	}
	return link.NoFault
}

func (p Path) discipline() link.Queue {
	switch p.Queue {
	case RED:
		// As the lab sets it: marking starts at a third of a round trip, and the average spans half a second.
		threshold := max(p.Pipe()/3, 5)
		weight := min(1/p.Rate.PacketsIn(500*ms), 0.02)
		return link.RED{Min: threshold, Limit: max(p.Buffer, int(6*threshold)), Weight: weight, Gentle: true}
	case CoDel:
		return link.CoDel{Limit: p.Buffer}
	case FQCoDel:
		return link.FQCoDel{Limit: p.Buffer}
	case DualPI2:
		return link.DualPI2{Limit: p.Buffer, Step: p.Step}
	case TailDrop:
	}
	return link.TailDrop{Limit: p.Buffer}
}

func (p Path) String() string {
	words := []string{fmt.Sprintf("%g Mbit/s, %v, %s of %d packets", p.Rate, p.RTT, cmp.Or(p.Queue, "tail drop"), p.Buffer)}
	for _, part := range []struct {
		present bool
		text    string
	}{
		{p.Medium != Wire, string(p.Medium)},
		{p.Tokens > 0, fmt.Sprint(p.Tokens, " of tokens")},
		{p.Bleach, "bleached"},
		{p.Jitter > 0, fmt.Sprint(p.Jitter, " of jitter")},
		{p.AckJitter > 0, fmt.Sprint(p.AckJitter, " of jitter on the way back")},
		{p.Bunch > 0, fmt.Sprint("bunches of ", p.Bunch)},
		{p.AckBatch > 0, fmt.Sprint("ACKs in batches of ", p.AckBatch)},
		{p.Loss > 0, fmt.Sprintf("%.2g%% loss", 100*p.Loss)},
		{p.LossBurst > 0, fmt.Sprintf("in bursts of %g", p.LossBurst)},
		{p.Mark > 0, fmt.Sprintf("%.2g%% marked", 100*p.Mark)},
	} {
		if part.present {
			words = append(words, part.text)
		}
	}
	return strings.Join(words, ", ")
}
