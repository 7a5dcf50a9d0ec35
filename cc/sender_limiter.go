package cc

import "time"

// A limiter turns the facts of a path into a bound on the flight and a pace. It knows nothing of validation.
type limiter interface {
	bound() Packets
	// admits reports whether the flight has room for one more packet.
	admits() bool
	pace() pace
	// reconsider lets time alone change the pace. If it may do so again, it says when.
	reconsider(now Time) (again Time, ok bool)
	onSent(e *entry, first, inherited bool)

	// observe sees each acknowledgement first, and may change what minimum says.
	observe(*update)
	minimum() minimum
	// respond takes in an acknowledgement, or a loss timer, whole.
	respond(*update)

	// answered is the last packet for which a signal has had its answer already.
	answered() PacketNumber
	// answerAllSent extends that to all the packets sent so far.
	answerAllSent()
	// withoutECN makes the flow go by loss. If a fault has collapsed its window, it looks for the capacity anew.
	withoutECN(windowCollapsed bool)

	describe(*Stats)
}

func newLimiter(f *facts, controller Controller, mode Mode, window Packets, past History) limiter {
	if c, ok := controller.(*rateBased); ok {
		return newRateLimiter(f, c.rate, window, past)
	}
	return newWindowLimiter(f, controller, mode, window, past)
}

// A minimum says whether a cut can still slow a flow, and how it slows once none can.
type minimum struct {
	reached bool
	holds   bool // on the timer; otherwise its pace is already below a packet per round trip
}

// facts are what a [Sender] keeps up to date for its limiter.
type facts struct {
	rtt          RTT
	datagramSize Bytes
	idleTimeout  time.Duration
	largestSent  PacketNumber
	largestAcked PacketNumber
	ledger       ledger
	sampler      sampler
	path         pathMeter
	gaps         gapGuard
	reductions   Reductions // the limiter counts them
}

func (f *facts) packets(b Bytes) Packets { return Packets(b) / Packets(f.datagramSize) }

func (f *facts) bytes(p Packets) Bytes { return Bytes(p*Packets(f.datagramSize) + 0.5) }

func (f *facts) flight() Packets { return f.packets(f.ledger.inFlight) }

// An update is what one acknowledgement, or one loss timer, has shown.
type update struct {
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

	mark     markVerdict
	cutFrom  Packets // the most that a cut may start from; 0 if that is the window
	noGrowth bool    // the ACK earns no growth

	lost       []lostPacket // as signs of congestion
	persistent bool
	lostSince  PacketNumber // the start of the persistent congestion
	spurious   []PacketNumber
}

// A markVerdict is what the marks of an acknowledgement ask of a limiter.
type markVerdict uint8

const (
	unmarked      markVerdict = iota
	markAnswered              // their round has had its cut
	markNew                   // cut
	markAtMinimum             // cut, though only the Sender can slow the flow now
)
