package sim

import (
	"time"

	"github.com/ecnquic/ecnquic/cc"
	"github.com/ecnquic/ecnquic/ecn"
)

// The figures of quic-go's own controller, which is Reno with a gentler cut.
const (
	stockInitialWindow = 32
	stockLeastWindow   = 2
	stockLargestWindow = 10_000
	stockKeeps         = 0.7
	stockPacingGain    = 1.25
	stockBurst         = 10 // packets, or two milliseconds' worth if that is more
	hyStartSamples     = 8
)

// stock is a model of quic-go's own controller. It counts in packets.
type stock struct {
	datagramSize float64
	rtt          cc.RTT
	sizes        []float64 // by packet number; 0 once out of flight
	flight       float64
	window       float64
	slowStart    bool
	cutAfter     cc.PacketNumber
	marks        uint64

	tokens float64
	sentAt cc.Time

	roundEnd cc.PacketNumber
	samples  int
	roundMin time.Duration
}

func newStock(datagramSize cc.Bytes) *stock {
	return &stock{datagramSize: float64(datagramSize), sizes: []float64{0}, window: stockInitialWindow, slowStart: true, tokens: stockBurst}
}

func (s *stock) SetRTT(rtt cc.RTT) { s.rtt = rtt }

func (*stock) CodepointFor(cc.Time, cc.Content) ecn.Codepoint { return ecn.ECT0 }

func (s *stock) perNanosecond() float64 { return stockPacingGain * s.window / float64(s.rtt.Smoothed) }

func (s *stock) tokensAt(now cc.Time) float64 {
	burst := max(s.perNanosecond()*float64(2*time.Millisecond), stockBurst)
	return min(s.tokens+s.perNanosecond()*float64(now-s.sentAt), burst)
}

func (s *stock) Limit(now cc.Time) (cc.Limit, cc.Time) {
	const rounding = 1e-6
	switch {
	case s.flight+rounding >= s.window:
		return cc.WindowLimited, now
	case s.tokensAt(now) < 1:
		wait := time.Duration((1-s.tokens)/s.perNanosecond()) + 1
		return cc.PacingLimited, max(s.sentAt.Add(max(wait, time.Millisecond)), now+1)
	}
	return cc.NoLimit, now
}

func (s *stock) OnSent(now cc.Time, p cc.Packet) {
	size := float64(p.Size) / s.datagramSize
	s.tokens = max(s.tokensAt(now)-size, 0)
	s.sentAt = now
	s.sizes = append(s.sizes, size)
	s.flight += size
}

func (s *stock) largestSent() cc.PacketNumber { return cc.PacketNumber(len(s.sizes) - 1) }

// take reports whether the packet was in flight.
func (s *stock) take(number cc.PacketNumber) bool {
	size := s.sizes[number]
	s.sizes[number] = 0
	s.flight -= size
	return size > 0
}

func (s *stock) Abandon(number cc.PacketNumber) { s.take(number) }

func (s *stock) OnLoss(_ cc.Time, numbers []cc.PacketNumber) {
	for _, number := range numbers {
		if s.take(number) {
			s.cut(number)
		}
	}
}

func (s *stock) cut(number cc.PacketNumber) {
	if number > s.cutAfter {
		s.window = max(stockKeeps*s.window, stockLeastWindow)
		s.slowStart = false
		s.cutAfter = s.largestSent()
	}
}

func (s *stock) OnAck(now cc.Time, ack *cc.Ack) {
	s.rtt = ack.RTT
	priorFlight := s.flight
	s.followHyStart(ack.Largest)
	if ack.Counts.CE > s.marks {
		s.marks = ack.Counts.CE
		s.cut(ack.Largest)
	}
	s.OnLoss(now, ack.Lost)
	for _, number := range ack.Acked {
		if s.take(number) && ack.Largest > s.cutAfter {
			s.grow(priorFlight)
		}
	}
}

func (s *stock) grow(priorFlight float64) {
	const unusedAllowed = 3
	switch {
	case s.slowStart && priorFlight > s.window/2:
		s.window++
	case !s.slowStart && s.window-priorFlight <= unusedAllowed:
		s.window += 1 / s.window
	}
	s.window = min(s.window, stockLargestWindow)
}

// followHyStart ends slow start when the first samples of a round all lie an eighth above the least RTT.
func (s *stock) followHyStart(largestAcked cc.PacketNumber) {
	if s.samples == 0 {
		s.roundEnd = s.largestSent()
		s.roundMin = s.rtt.Latest
	}
	s.samples++
	s.roundMin = min(s.roundMin, s.rtt.Latest)
	rise := min(max(s.rtt.Min/8, 4*time.Millisecond), 16*time.Millisecond)
	if s.samples == hyStartSamples && s.roundMin > s.rtt.Min+rise {
		s.slowStart = false
	}
	if largestAcked > s.roundEnd {
		s.samples = 0
	}
}
