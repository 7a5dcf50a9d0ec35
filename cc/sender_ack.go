package cc

import "github.com/ecnquic/ecnquic/ecn"

// An Ack is all that a transport learned from one acknowledgement.
// The [Sender] keeps none of its slices, and skips numbers that it never saw sent.
type Ack struct {
	Largest PacketNumber
	Counts  ecn.Counts // zero if the frame had none
	RTT     RTT        // with this acknowledgement's sample taken in

	Acked    []PacketNumber // newly acknowledged
	Lost     []PacketNumber // newly declared lost
	Spurious []PacketNumber // declared lost earlier, and acknowledged now
}

// A tally sums up the packets that one acknowledgement took out of flight.
type tally struct {
	size         Bytes
	newest       *entry
	ect          uint64
	newestECT    PacketNumber
	trial        bool
	full         bool // a packet was of more than half the full size
	pairedNotECT int
}

// OnAck takes in an acknowledgement. The window is decided once, for all of it.
func (s *Sender) OnAck(now Time, ack *Ack) {
	s.rtt = ack.RTT
	u := s.startUpdate(now)
	t := s.settleAcked(u, ack.Acked)
	wasChecking, wasWorking := s.validator.allCE.active && s.limiter.minimum().holds, s.validator.working()
	rise := s.validator.onAck(now, ack, t)
	s.totals.CEMarks += rise.CE
	s.totals.Delivered += t.size

	u.isAck = true
	u.inherited = ack.Largest < s.config.Inherited.Next
	u.spurious = ack.Spurious
	u.ecn = s.validator.working()
	u.size = t.size
	u.ect = max(t.ect, rise.Total())
	u.marks = rise.CE
	if t.size > 0 {
		u.elapsed = max(now.Sub(s.sampler.deliveredAt), 0)
		s.deliveredAt = now
		u.sample = s.sampler.onAck(now, t.newest, t.size, s.rtt.Min)
		s.gaps.onDelivered(s.packets(s.sampler.delivered - u.sample.delivered))
		// The RTT is that of the largest packet acknowledged, whatever the size of the others.
		var timedSize Bytes
		if t.newest.number == ack.Largest {
			timedSize = Bytes(t.newest.size)
		}
		s.path.onAck(&pathSample{
			reading: s.sampler.reading(), rtt: s.rtt, size: t.size, datagramSize: s.datagramSize,
			flight: u.sample.inFlight, timedSize: timedSize, marked: rise.CE > 0, lossy: len(ack.Lost) > 0,
		})
		s.delivery.onAck(&s.facts, &u.sample)
	}
	s.limiter.observe(u)

	switch {
	case wasChecking && s.validator.working():
		// The marks are congestion after all: serve the hold that the check put off.
		u.noGrowth = true
		if !s.validator.allCE.active {
			s.startHold(now)
		}
	case u.marks > 0 && t.ect > 0:
		u.mark = s.judgeMark(now, t.newestECT)
	case u.marks > 0:
		u.mark = s.judgeMark(now, ack.Largest)
	case t.ect > 0:
		s.hold.streak = 0
	}
	s.settleLost(u, ack.Lost)
	found := min(uint64(len(ack.Spurious)), s.totals.Lost)
	s.totals.Lost -= found
	s.totals.Spurious += found

	failed := wasWorking && !s.validator.working()
	u.noGrowth = u.noGrowth || failed
	s.rapidStartOnUpdate(u)
	s.limiter.respond(u)
	s.resumeOnUpdate(u)
	if failed {
		s.withoutECN()
	}
}

// startUpdate empties the Sender's one update, which is reused so that an ACK allocates nothing.
func (s *Sender) startUpdate(now Time) *update {
	s.update = update{now: now, ecn: s.validator.working(), acked: emptied(s.update.acked), lost: emptied(s.update.lost)}
	return &s.update
}

// emptied reuses a list, unless one huge ACK has left it larger than is worth keeping.
func emptied[T *entry | lostPacket | Loss](list []T) []T {
	const keep = 64
	if cap(list) > keep && len(list) < keep/8 {
		return nil
	}
	clear(list)
	return list[:0]
}

func (s *Sender) settleAcked(u *update, numbers []PacketNumber) (t tally) {
	for _, number := range numbers {
		e := s.ledger.settle(number, acked)
		if e == nil {
			continue
		}
		u.acked = append(u.acked, e)
		s.largestAcked = max(s.largestAcked, number)
		t.size += Bytes(e.size)
		if t.newest == nil || number > t.newest.number {
			t.newest = e
		}
		t.full = t.full || 2*Bytes(e.size) > s.datagramSize
		if e.paired && !e.ect {
			t.pairedNotECT++
		}
		if e.ect {
			t.ect++
			t.newestECT = max(t.newestECT, number)
			t.trial = t.trial || number == s.validator.trial
		}
	}
	return t
}

// judgeMark is for marks whose newest possible carrier is the given packet.
// Where no cut can answer them it holds the flow, or has the path checked.
func (s *Sender) judgeMark(now Time, carrier PacketNumber) markVerdict {
	check := &s.validator.allCE
	least := s.limiter.minimum()
	switch {
	case carrier <= s.limiter.answered():
		return markAnswered
	case !least.reached:
		return markNew
	case !least.holds:
		if !check.active {
			check.start()
		}
	case check.outlastsHolds():
		s.validator.fail(now, AllCE)
		return markAnswered
	case s.hold.dueForCheck() || check.unexplained > 0:
		check.start()
	default:
		s.startHold(now)
	}
	return markAtMinimum
}

func (s *Sender) startHold(now Time) {
	s.hold.start(now, s.rtt, s.idleTimeout)
	s.totals.Holds++
}

func (s *Sender) withoutECN() {
	s.hold = hold{}
	s.limiter.withoutECN(s.validator.reason == AllCE || s.validator.reason == BlackHole)
}
