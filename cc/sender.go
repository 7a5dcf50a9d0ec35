package cc

import (
	"fmt"
	"time"

	"github.com/ecnquic/ecnquic/ecn"
)

// A Sender governs one direction of one connection. It is not safe for concurrent use.
type Sender struct {
	config        Config
	idleTimeout   time.Duration
	largestSent   PacketNumber
	lastSentAt    Time
	lastExemptECT PacketNumber
	validator     validator
	totals        Stats
	path
}

// path is all that a migration resets.
type path struct {
	controller   Controller
	mode         Mode
	datagramSize Bytes
	rtt          RTT
	window       Packets
	threshold    Packets

	largestAcked PacketNumber
	filledUpTo   PacketNumber // packets up to here flew while the window was in use
	busySince    Time         // the last ACK, or the send that ended an empty flight

	ledger   ledger
	pacer    pacer
	hyStart  hyStart
	hold     hold
	episode  episode
	lossRun  lossRun
	handover handover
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
	config = config.withDefaults()
	controller := config.Algorithm.New()
	if controller == nil {
		return nil, fmt.Errorf("cc: the New function of algorithm %q returned nil", config.Algorithm.Name)
	}
	past := config.Inherited
	s := &Sender{config: config, largestSent: past.Next - 1, lastExemptECT: noPacket, totals: Stats{Controller: config.Algorithm.Name}}
	s.validator = validator{
		codepoint: config.Algorithm.Codepoint, state: ECNTesting,
		// An ACK of earlier packets alone may be older than the counts inherited.
		largestAcked: s.largestSent, strikeEnd: noPacket, trial: noPacket, audit: newAudit(config.Audit),
		reported: past.Reported, unreported: past.SentECT - min(past.Reported.Total(), past.SentECT),
	}
	if config.DisableECN {
		s.validator.state = ECNDisabled
	}
	s.startPath(controller, config.MaxDatagramSize)
	s.inherit(past)
	return s, nil
}

func (s *Sender) inherit(past History) {
	if past.Window > 0 {
		s.window = max(s.packets(past.Window), minWindow)
	}
	if past.Threshold > 0 {
		s.threshold = max(s.packets(past.Threshold), minThreshold)
	}
	end := past.AfterCut - 1
	s.episode = episode{cause: CauseLoss, start: end, end: end, lossEnd: end}
}

func (s *Sender) startPath(controller Controller, datagramSize Bytes) {
	s.path = path{
		controller: controller, datagramSize: datagramSize,
		window: s.config.InitialWindow, threshold: unlimited,
		largestAcked: noPacket, filledUpTo: noPacket,
		hyStart: hyStart{roundEnd: noPacket},
		episode: episode{end: noPacket, lossEnd: noPacket},
	}
	// Until the controller is asked: an L4S queue would mark a classic opening burst, and end slow start.
	if s.validator.codepoint == ecn.ECT1 && s.validator.state != ECNDisabled {
		s.mode = Scalable
	}
}

// OnMigration starts afresh on a new path, and forgets the packets in flight on the old one.
func (s *Sender) OnMigration(maxDatagramSize Bytes) {
	controller := s.config.Algorithm.New()
	if controller == nil {
		controller = s.controller
	}
	s.startPath(controller, max(maxDatagramSize, 1))
	s.validator.onMigration(s.largestSent)
}

// SetMaxDatagramSize follows path MTU discovery. The window keeps its number of packets.
func (s *Sender) SetMaxDatagramSize(size Bytes) { s.datagramSize = max(size, 1) }

// SetRTT gives an estimate that came with no [Ack], such as the handshake's. Without one, nothing is paced.
func (s *Sender) SetRTT(rtt RTT) { s.rtt = rtt }

// SetIdleTimeout caps holds at a third of d, so that none ends the connection.
func (s *Sender) SetIdleTimeout(d time.Duration) { s.idleTimeout = d }

// Window returns the congestion window.
func (s *Sender) Window() Bytes { return s.bytes(s.window) }

// SetECN stops the marking of packets, or starts it again. It cannot undo [Config.DisableECN].
func (s *Sender) SetECN(on bool) {
	switch disabled := s.validator.state == ECNDisabled; {
	case !on && !disabled:
		s.validator.enter(ECNDisabled, "")
		s.afterFailure()
	case on && disabled && !s.config.DisableECN:
		s.validator.enter(ECNTesting, "")
	}
}

// Limit says whether a packet may be sent now and, if only time is lacking, when.
// Pure ACKs and the probes of a timeout need not ask.
func (s *Sender) Limit(now Time) (Limit, Time) {
	limit, until := s.limit(now)
	s.delivery.onLimit(now, limit == NoLimit)
	return limit, until
}

func (s *Sender) limit(now Time) (Limit, Time) {
	if s.ledger.inFlight > 0 && s.packets(s.ledger.inFlight)+s.headroom() > s.flightLimit() {
		return WindowLimited, now
	}
	if s.hold.active(now) {
		return Held, s.hold.until
	}
	if s.ledger.inFlight == 0 && s.mode == Classic {
		s.pacer = pacer{}
	}
	if s.rtt.Smoothed > 0 {
		if ok, wakeAt := s.pacer.ready(now, s.pace()); !ok {
			if s.window < minWindow {
				return Held, wakeAt // the gap is longer than a round trip
			}
			return PacingLimited, wakeAt
		}
	}
	return NoLimit, now
}

// flightLimit is the window. But a scalable flow may always have two packets out, so
// that its pacer sets its rate, and not a peer that delays the ACK of a lone packet.
func (s *Sender) flightLimit() Packets {
	if s.mode == Scalable {
		return max(s.window, 2)
	}
	return s.window
}

// headroom is how much of the window must be free to admit a packet. A classic
// window rounds down, as TCP's does, but for a quarter packet so that a small
// control frame in flight blocks no data. A scalable one rounds up, and leaves
// the fraction to the pacer.
func (s *Sender) headroom() Packets {
	if s.mode == Scalable {
		return 0.01
	}
	return 0.75
}

// OnSent records a packet. Its number must be above all earlier ones.
func (s *Sender) OnSent(now Time, p Packet) {
	inherited := p.Number < s.config.Inherited.Next
	if !inherited {
		s.largestSent, s.lastSentAt = p.Number, now
		s.totals.Sent.add(p.Codepoint, s.validator.codepoint)
	}
	if s.hold.active(now) {
		// Or a mark on a keep-alive's probe would start the next hold before any data had its turn.
		s.episode.end = s.largestSent
	}
	ect, paired := p.Codepoint != ecn.NotECT, s.validator.onSent(&p)
	if p.Exempt {
		if ect {
			s.lastExemptECT = p.Number
		}
		return
	}
	if s.ledger.inFlight == 0 {
		s.busySince = now
	}
	s.ledger.add(entry{number: p.Number, sentAt: now, size: int32(p.Size), ect: ect, paired: paired})
	if inherited {
		s.handover.begin(s.rtt)
	} else {
		s.pacer.spend(now, s.pace(), s.packets(p.Size))
	}
	if s.windowInUse() {
		s.filledUpTo = p.Number
	}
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

// windowInUse reports whether the flight tests the window enough to earn growth
// (RFC 9002, section 7.8). A paced sender fills its window only at the end of a
// round, if ever, so less than all of it must do.
func (s *Sender) windowInUse() bool {
	flight := s.packets(s.ledger.inFlight)
	if s.slowStart() {
		return flight >= s.window/2
	}
	return flight >= min(0.75*s.window, s.window-s.headroom())
}

func (s *Sender) slowStart() bool { return s.window < s.threshold }

func (s *Sender) pace() pace {
	// Ahead of the window, so that the window and not the pacer sets the rate.
	gain, burstTime, minBurst, restart := Packets(1.25), classicBurst, Packets(2), restartBurst
	if s.mode == Scalable {
		gain, burstTime, minBurst, restart = 1, scalableBurst, 1, 0
	}
	if s.slowStart() {
		gain = 2
	}
	rate := gain * s.window / Packets(max(s.rtt.Smoothed, 1))
	if s.window < minWindow && s.idleTimeout > 0 {
		rate = max(rate, 2/Packets(s.idleTimeout)) // no gap may end the connection
	}
	burst := min(max(rate*Packets(burstTime), minBurst), max(s.window, minBurst))
	// A classic burst leaves room for a late timer. A scalable one is so small that this would double the timers.
	wakeFor := max(burst-1, 1)
	if s.mode == Scalable {
		wakeFor = Packets(int(burst))
	}
	return pace{perNanosecond: rate, burst: burst, wakeFor: wakeFor, restart: restart}
}

func (s *Sender) packets(b Bytes) Packets { return Packets(b) / Packets(s.datagramSize) }

func (s *Sender) bytes(p Packets) Bytes { return Bytes(p*Packets(s.datagramSize) + 0.5) }
