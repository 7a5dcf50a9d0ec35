package link

import (
	"errors"
	"fmt"
	"time"

	"github.com/ecnquic/ecnquic/ecn"
)

// A Rate is in bits per second, of IP packets: each datagram counts 28 bytes of header.
type Rate float64

// Mbps is one megabit per second.
const Mbps Rate = 1e6

const headerSize = 28

// A Probability is between 0 and 1.
type Probability float64

func (p Probability) valid() bool { return p >= 0 && p <= 1 }

// A Direction is one way through a [Link].
type Direction uint8

// The two directions.
const (
	Forward Direction = iota // from clients to servers
	Reverse
)

// Config describes a [Link].
type Config struct {
	Forward, Reverse Path
	Seed             uint64 // of every random choice

	// Drift is the share by which the link's clock runs behind the program's, from 0 to 0.001. In virtual time, Go
	// fires timers that are due at one instant in random order, and round rates and delays cause many such ties.
	// A drift of some parts in a million, as between any two real clocks, breaks them, so that a run repeats.
	Drift float64
}

const maxDrift = 0.001

// A Path is one direction. A packet meets its parts in the order listed.
// The zero Path delivers everything at once.
type Path struct {
	// Script, if set, sees each packet as it was sent and decides its fate. It must not call the Link.
	Script func(Packet) Action
	Fault  Fault
	Loss   Probability
	// LossBurst is the mean number of packets in a row that Loss takes. The share lost stays Loss. 0 loses each on its own.
	LossBurst float64
	Mark      Probability // that an ECT packet is set to CE

	Policer Policer

	// Bunch holds packets back and passes them to the queue together this often, as Wi-Fi and cable uplinks do.
	Bunch time.Duration

	Queue Queue  // by default a TailDrop of 1000 packets
	Rate  Rate   // 0 is unlimited
	Trace *Trace // if set, it takes the place of Rate, from the moment that the link is made

	Delay  time.Duration
	Jitter time.Duration // adds up to this much to Delay, and keeps the order

	Reorder      Probability   // that a packet is delayed further, so that others overtake it
	ReorderDelay time.Duration // 5 ms by default
	Duplicate    Probability   // that a packet arrives twice

	// Aggregate holds packets back and delivers them together this often, as Wi-Fi does.
	Aggregate time.Duration
}

// A Packet is what a [Path]'s Script sees.
type Packet struct {
	Number    uint64        // counts from 0 in each direction
	At        time.Duration // since the link was made
	Data      []byte        // the UDP payload; valid only during the call
	Codepoint ecn.Codepoint
}

// An Action is a script's decision.
type Action uint8

// The actions.
const (
	Pass Action = iota
	Mark        // set CE, if the packet is ECT
	Drop
)

// A Fault is a way in which real paths break ECN.
type Fault uint8

// The faults.
const (
	NoFault   Fault = iota
	Bleach          // every packet becomes Not-ECT
	Remark          // ECT(0) and ECT(1) are swapped
	BlackHole       // all but Not-ECT packets are dropped
	AllCE           // every ECT packet becomes CE
	Outage          // every packet is dropped
	HideMarks       // after the queue, CE becomes the ECT that the sender uses, as if the receiver lied
)

func (f Fault) apply(c ecn.Codepoint) (_ ecn.Codepoint, survives bool) {
	switch {
	case f == Outage, f == BlackHole && c != ecn.NotECT:
		return c, false
	case f == Bleach:
		return ecn.NotECT, true
	case f == Remark && c.IsECT():
		return c ^ ecn.CE, true
	case f == AllCE && c.IsECT():
		return ecn.CE, true
	}
	return c, true
}

func (p *Path) meanRate() Rate {
	if p.Trace != nil {
		return p.Trace.MeanRate()
	}
	return p.Rate
}

func (p *Path) validate() error {
	switch {
	case !(p.Rate == 0 || p.Rate >= 1):
		return fmt.Errorf("the rate %v is neither 0 nor at least 1 bit/s", p.Rate)
	case p.Trace != nil && p.Rate != 0:
		return errors.New("a path follows a Trace or has a Rate, not both")
	case p.Trace != nil && len(p.Trace.chances) == 0:
		return errors.New("the Trace is empty: make it with ReadTrace, Cellular or Satellite")
	case p.LossBurst != 0 && !(p.LossBurst >= 1 && float64(p.Loss) <= p.LossBurst/(p.LossBurst+1)):
		return fmt.Errorf("bursts of %v packets cannot lose a share of %v: LossBurst must be at least 1, and at least Loss/(1-Loss)", p.LossBurst, p.Loss)
	case p.Delay < 0 || p.Jitter < 0 || p.ReorderDelay < 0 || p.Aggregate < 0 || p.Bunch < 0:
		return errors.New("a delay is negative")
	case !p.Loss.valid() || !p.Mark.valid() || !p.Reorder.valid() || !p.Duplicate.valid():
		return errors.New("the probabilities Loss, Mark, Reorder and Duplicate must be between 0 and 1")
	case p.Fault > HideMarks:
		return fmt.Errorf("there is no fault %d", p.Fault)
	}
	return p.Policer.validate()
}
