package cc

import "time"

// A kind turns the facts of a path into a bound on the flight and a pace. It knows nothing of validation.
type kind interface {
	bound() Packets
	// admits reports whether the flight has room for one more packet.
	admits() bool
	pace() pace
	onSent(e *entry, first, inherited bool)

	// observe sees each acknowledgement first, and may change what minimum says.
	observe(*news)
	minimum() minimum
	// respond takes in an acknowledgement, or a loss timer, whole.
	respond(*news)

	// answered is the last packet for which a signal would be old news.
	answered() PacketNumber
	// excuse extends that to all the packets sent so far.
	excuse()
	// withoutECN makes the flow go by loss. If a fault has crushed it, it looks for the capacity anew.
	withoutECN(crushed bool)

	describe(*Stats)
}

func newKind(f *facts, controller Controller, mode Mode, window Packets, past History) kind {
	if c, ok := controller.(*rateBased); ok {
		return newRateKind(f, c.rate, window, past)
	}
	return newWindowKind(f, controller, mode, window, past)
}

// A minimum says whether a cut can still slow a flow, and how it slows once none can.
type minimum struct {
	reached bool
	holds   bool // on the timer; otherwise its pace is already below a packet per round trip
}

// facts are what a [Sender] keeps up to date for its kind.
type facts struct {
	rtt          RTT
	datagramSize Bytes
	idleTimeout  time.Duration
	largestSent  PacketNumber
	largestAcked PacketNumber
	ledger       ledger
	sampler      sampler
	reductions   Reductions // the kind counts them
}

func (f *facts) packets(b Bytes) Packets { return Packets(b) / Packets(f.datagramSize) }

func (f *facts) bytes(p Packets) Bytes { return Bytes(p*Packets(f.datagramSize) + 0.5) }

func (f *facts) flight() Packets { return f.packets(f.ledger.inFlight) }

// news is what one acknowledgement, or one loss timer, has shown.
type news struct {
	now       Time
	isAck     bool
	ecn       bool // data is being marked
	inherited bool // the ACK is of another controller's packets alone

	acked   []*entry // valid in observe alone
	size    Bytes
	sample  rateSample
	elapsed time.Duration
	ect     uint64
	marks   uint64

	mark    markVerdict
	sterile bool // the ACK earns no growth

	lost       []lostPacket // as signs of congestion
	persistent bool
	lostSince  PacketNumber // the start of the persistent congestion
	spurious   []PacketNumber
}

// A markVerdict is what the marks of an acknowledgement ask of a kind.
type markVerdict uint8

const (
	unmarked      markVerdict = iota
	markAnswered              // their round has had its cut
	markNew                   // cut
	markAtMinimum             // cut, though only the Sender can slow the flow now
)
