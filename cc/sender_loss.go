package cc

const persistentCongestionPTOs = 3 // RFC 9002, section 7.6.1

// A lossRun is a series of lost packets with none acknowledged between them.
type lossRun struct {
	open, answered bool
	first          PacketNumber
	began          Time
}

type lostPacket struct {
	entry
	lostByThen Bytes // on the path, with this packet
}

// OnLoss takes in packets that a timer declared lost. A probe timeout declares none.
func (s *Sender) OnLoss(now Time, numbers []PacketNumber) {
	u := s.startUpdate(now)
	s.settleLost(u, numbers)
	s.rapidStartOnUpdate(u)
	s.limiter.respond(u)
	s.resumeOnUpdate(u)
}

func (s *Sender) settleLost(u *update, numbers []PacketNumber) {
	for _, number := range numbers {
		e := s.ledger.settle(number, lost)
		if e == nil {
			continue
		}
		s.totals.Lost++
		s.gaps.onLost(s.packets(Bytes(e.size)))
		if !s.validator.onLost(u.now, e, s.largestSent) {
			e.fate = discarded
			continue
		}
		s.sampler.lost += Bytes(e.size)
		u.lost = append(u.lost, lostPacket{*e, s.sampler.lost})
	}
	u.persistent, u.lostSince = s.retire()
}

// retire drops settled packets from the ledger. It reports a run of losses long
// enough to be persistent congestion (RFC 9002, section 7.6.2), once, with its first packet.
func (s *Sender) retire() (persistent bool, since PacketNumber) {
	limit := persistentCongestionPTOs * (s.rtt.retransmitTimeout() + s.rtt.MaxAckDelay)
	run := &s.lossRun
	for s.ledger.length > 0 && !s.ledger.at(0).open() {
		e := s.ledger.at(0)
		switch {
		case e.fate != lost:
			run.open = run.open && e.fate == discarded
		case !run.open:
			*run = lossRun{open: true, first: e.number, began: e.sentAt}
		case !run.answered && s.rtt.Smoothed > 0 && e.sentAt.Sub(run.began) > limit:
			run.answered = true
			persistent = true
			since = run.first
		}
		s.ledger.pop()
	}
	return persistent, since
}
