package cc

// The first half of Rapid Start: twice the initial window, paced over a whole round trip. That is about the rate
// at which a plain start sends its window in half of one, so the path sees no sharper burst.
// The draft's second half, which triples the window each round, is left out because it doubles the drops.
// https://datatracker.ietf.org/doc/draft-kazuho-ccwg-rapid-start/

const rapidStartGain = 2

// rapidStart follows the first flight that uses the doubled window.
type rapidStart struct {
	window    Packets      // 0 once that flight has had its answer
	last      PacketNumber // of that flight
	delivered Packets      // of it
}

// newRapidStart leaves alone a window that the caller has chosen, and a path that another controller has already explored.
func newRapidStart(config *Config, windowIsChosen bool) rapidStart {
	past := &config.Inherited
	window := rapidStartGain * config.InitialWindow
	explored := past.metCongestion() || Packets(past.Window) >= window*Packets(config.MaxDatagramSize)
	if !config.Algorithm.RapidStart || windowIsChosen || explored {
		return rapidStart{}
	}
	return rapidStart{window: window, last: noPacket}
}

// untested reports that the window has earned nothing yet. An application with little to send can keep it so for long.
func (s *Sender) untested() bool { return s.rapid.window > 0 && s.limiter.bound() <= s.rapid.window }

// pace is the limiter's, but spreads the doubled window over a round trip.
func (s *Sender) pace() pace {
	p := s.limiter.pace()
	if s.untested() {
		p.perNanosecond = min(p.perNanosecond, s.rapid.window/Packets(max(s.rtt.Smoothed, 1)))
	}
	return p
}

func (s *Sender) rapidStartOnSent(number PacketNumber, startsFlight bool) {
	if !s.untested() {
		return
	}
	s.rapid.last = number
	if startsFlight {
		s.rapid.delivered = 0
	}
}

// rapidStartOnUpdate makes a cut in the first flight end at no more than the path has delivered, since the rest of the window was
// a guess. As the draft allows, the cut starts from no less than the plain window, so that one early loss costs no more than it would have.
func (s *Sender) rapidStartOnUpdate(u *update) {
	r := &s.rapid
	if r.window == 0 {
		return
	}
	r.delivered += s.packets(u.size)
	u.cutFrom = max(r.delivered/cubicBeta, r.window/rapidStartGain)
	oldest, flying := s.ledger.oldest()
	flightIsOver := !flying || oldest > r.last
	if s.reductions != (Reductions{}) || flightIsOver && !s.untested() {
		*r = rapidStart{}
	}
}
