package cc

import (
	"cmp"
	"time"

	"github.com/ecnquic/ecnquic/ecn"
)

// A Sender governs one direction of one connection. It is not safe for concurrent use.
type Sender struct {
	config        Config
	lastSentAt    Time
	lastExemptECT PacketNumber
	validator     validator
	totals        Stats
	update        update
	resume        resume
	rapid         rapidStart
	facts
	perPath
}

// perPath is what a migration resets, besides most of the facts.
type perPath struct {
	controller  Controller
	limiter     limiter
	deliveredAt Time // the last ACK of anything in flight

	pacer    pacer
	hold     hold
	sentECT  bool // data, on this path
	lossRun  lossRun
	delivery delivery
}

// A Packet is what a transport has just sent.
type Packet struct {
	Number    PacketNumber
	Size      Bytes
	Codepoint ecn.Codepoint

	// Exempt is for packets outside congestion control: pure ACKs, and probes
	// whose loss says nothing about congestion.
	Exempt bool
}

// A Limit is what keeps a [Sender] from sending.
type Limit uint8

// The answers of [Sender.Limit].
const (
	NoLimit       Limit = iota
	WindowLimited       // wait for an acknowledgement or a loss
	PacingLimited       // wait for the time given
	Held                // no new data until the time given; control frames may go
)

// NewSender returns a Sender at the start of slow start.
func NewSender(config Config) (*Sender, error) {
	if err := config.Validate(); err != nil {
		return nil, err
	}
	windowIsChosen := config.InitialWindow > 0 && config.Inherited.Window == 0
	config = config.withDefaults()
	controller, err := config.Algorithm.NewController()
	if err != nil {
		return nil, err
	}
	past := config.Inherited
	s := &Sender{config: config, facts: facts{largestSent: past.Next - 1, reductions: past.Stats.Reductions}, lastExemptECT: noPacket, totals: past.Stats}
	s.totals.Controller = config.Algorithm.Name
	s.validator = validator{
		codepoint: config.Algorithm.Codepoint, state: ECNTesting,
		// An ACK of earlier packets alone may be older than the counts inherited.
		largestAcked: s.largestSent, strikeEnd: noPacket, trial: noPacket, audit: newAudit(config.Audit),
		reported: past.Reported, unreported: past.SentECT - min(past.Reported.Total(), past.SentECT),
	}
	switch {
	case config.DisableECN:
		s.validator.state = ECNDisabled
	case past.Capable:
		s.validator.state = ECNCapable
	}
	plainWindow := cmp.Or(past.Window, Bytes(config.InitialWindow*Packets(config.MaxDatagramSize)))
	if s.rapid = newRapidStart(&config, windowIsChosen); s.rapid.window > 0 {
		past.Window = Bytes(s.rapid.window * Packets(config.MaxDatagramSize))
	}
	s.startPath(controller, config.MaxDatagramSize, past)
	s.resume = newResume(&config, plainWindow)
	return s, nil
}

func (s *Sender) startPath(controller Controller, datagramSize Bytes, past History) {
	s.rtt = RTT{}
	s.datagramSize = datagramSize
	s.largestAcked = noPacket
	s.ledger = ledger{}
	s.sampler = sampler{}
	s.path = pathMeter{}
	s.gaps = gapGuard{}
	window := s.config.InitialWindow
	if past.Window > 0 {
		window = max(s.packets(past.Window), minWindow)
	}
	s.perPath = perPath{controller: controller, limiter: newLimiter(&s.facts, controller, s.firstMode(), window, past)}
}

// firstMode applies until the controller is asked: an L4S queue would mark a classic first burst, and end slow start.
func (s *Sender) firstMode() Mode {
	if s.validator.codepoint == ecn.ECT1 && s.validator.state != ECNDisabled {
		return Scalable
	}
	return Classic
}

// OnMigration starts afresh on a new path, and forgets the packets in flight on the old one.
func (s *Sender) OnMigration(maxDatagramSize Bytes) {
	s.resumeOnMigration()
	s.rapid = rapidStart{}
	s.startPath(s.freshController(), max(maxDatagramSize, 1), History{})
	s.validator.onMigration(s.largestSent)
}

// freshController keeps the one in use if the algorithm fails to make another, since a running flow has nobody to tell.
func (s *Sender) freshController() Controller {
	controller, err := s.config.Algorithm.NewController()
	if err != nil {
		return s.controller
	}
	return controller
}

// SetMaxDatagramSize follows path MTU discovery. The window keeps its number of packets.
func (s *Sender) SetMaxDatagramSize(size Bytes) { s.datagramSize = max(size, 1) }

// SetRTT gives an estimate that came with no [Ack], such as the handshake's. Without one, nothing is paced.
func (s *Sender) SetRTT(rtt RTT) { s.rtt = rtt }

// SetIdleTimeout caps holds at a third of d, so that none ends the connection.
func (s *Sender) SetIdleTimeout(d time.Duration) { s.idleTimeout = d }

// Window returns the congestion window.
func (s *Sender) Window() Bytes {
	return s.bytes(s.limiter.bound())
}

// SetECN stops the marking of packets, or starts it again. It cannot undo [Config.DisableECN].
func (s *Sender) SetECN(on bool) {
	disabled := s.validator.state == ECNDisabled
	switch {
	case !on && !disabled:
		s.validator.enter(ECNDisabled, "")
		s.withoutECN()
	case on && disabled && !s.config.DisableECN:
		s.validator.enter(ECNTesting, "")
	}
}

// Limit says whether a packet may be sent now and, if only time is lacking, when.
// Pure ACKs and the probes of a timeout need not ask.
func (s *Sender) Limit(now Time) (Limit, Time) {
	limit, until := s.limit(now)
	if limit != NoLimit && s.resumeOnLimit(now) {
		limit, until = s.limit(now)
	}
	// To the controller, time that the guard on gaps leaves unused is the application's doing, and says nothing of the path.
	s.sampler.onLimit(now, limit == NoLimit)
	if limit != Held && !s.gaps.inBurst() && s.flight() >= s.gaps.bound() {
		return WindowLimited, now
	}
	return limit, until
}

func (s *Sender) limit(now Time) (Limit, Time) {
	if s.gaps.inBurst() && !s.hold.active(now) {
		return NoLimit, now
	}
	if s.ledger.inFlight > 0 && !s.limiter.admits() || s.awaitsL4SEntry() {
		return WindowLimited, now
	}
	if s.hold.active(now) {
		return Held, s.hold.until
	}
	again, mayChange := s.limiter.reconsider(now)
	pace := s.pace()
	if s.ledger.inFlight == 0 && pace.restart > 0 {
		s.pacer = pacer{}
	}
	if s.rtt.Smoothed == 0 {
		return NoLimit, now
	}
	ok, wakeAt := s.pacer.ready(now, pace)
	switch {
	case ok:
		return NoLimit, now
	case mayChange:
		return Held, min(wakeAt, again)
	case pace.sparse:
		return Held, wakeAt
	default:
		return PacingLimited, wakeAt
	}
}

// OnSent records a packet. Its number must be above all earlier ones.
func (s *Sender) OnSent(now Time, p Packet) {
	inherited := p.Number < s.config.Inherited.Next
	if !inherited {
		s.largestSent = p.Number
		s.lastSentAt = now
		s.totals.Sent.add(p.Codepoint, s.validator.codepoint)
	}
	if s.hold.active(now) {
		// Or a mark on a keep-alive's probe would start the next hold before any data had its turn.
		s.limiter.answerAllSent()
	}
	ect, paired := p.Codepoint != ecn.NotECT, s.validator.onSent(&p)
	if p.Exempt {
		if ect {
			s.lastExemptECT = p.Number
		}
		return
	}
	s.sentECT = s.sentECT || ect
	first := s.ledger.inFlight == 0
	e := s.ledger.add(entry{number: p.Number, sentAt: now, size: int32(p.Size), ect: ect, paired: paired})
	e.stamp = s.sampler.onSent(now, first, s.flight())
	if !inherited {
		s.pacer.spend(now, s.pace(), s.packets(p.Size), s.gaps.inBurst())
		s.gaps.onSent(s.flight())
	}
	s.limiter.onSent(e, first, inherited)
	s.resume.onSent(p)
	s.rapidStartOnSent(p.Number, first)
}

// Discard forgets a packet that will be neither acknowledged nor lost, as when its keys are dropped.
func (s *Sender) Discard(now Time, number PacketNumber) {
	if s.ledger.settle(number, discarded) != nil {
		s.validator.onDiscarded(now, number)
	}
	s.retire()
}

// Abandon takes a packet out of flight with its fate still open, as a probe
// timeout may. A later [Ack] can yet list it as acknowledged or lost.
func (s *Sender) Abandon(number PacketNumber) { s.ledger.settle(number, abandoned) }

// Oldest returns the first packet in flight, so that a transport can check it against its own record.
func (s *Sender) Oldest() (number PacketNumber, ok bool) { return s.ledger.oldest() }
