package cc

import "time"

// A Path is what a [Sender] has measured of its path, as of the latest acknowledgement.
// Every built-in rule that asks whether there is a queue, or how large the pipe is, reads it here.
type Path struct {
	// BaseRTT is the route's RTT without a queue. It follows a route that has changed.
	BaseRTT time.Duration
	// Noise is how far the RTT moves with no queue: jitter, bunches, delayed ACKs and a packet's own time on the wire.
	Noise time.Duration
	// Swing is the mean delay beyond the noise and the queue. Jitter that keeps packets in order delays
	// several in a row by nearly the same, so Noise, which goes by the step from one to the next, shows only part of it.
	Swing time.Duration
	// Reach is how far beyond the base RTT jitter alone has taken packets. It is kept for as long as the link stays restless.
	Reach time.Duration
	// Queue is what every packet of the last round trip has waited, beyond the noise.
	Queue time.Duration
	// Owner says whether that queue is long, and if so, whose it is.
	Owner QueueOwner
	// Pipe is what the path has lately delivered in a base RTT. It is 0 until it is known.
	Pipe Packets
}

// queueIn returns how long a packet with the given RTT has waited, beyond the noise.
func (p *Path) queueIn(rtt time.Duration) time.Duration { return max(rtt-p.BaseRTT-p.Noise, 0) }

// jitter is as far as chance moves the RTT beyond the noise. An even spread reaches twice its mean.
func (p *Path) jitter() time.Duration { return 2 * p.Swing }

// isLong reports a queue that is worth draining, and more than the hosts or jitter can cause.
func (p *Path) isLong(queue time.Duration) bool {
	queue -= p.jitter()
	return queue > hostLatency && isLongQueue(queue, p.BaseRTT)
}

// volume is what the path delivers in a time.
func (p *Path) volume(d time.Duration) Packets {
	return p.Pipe * Packets(d) / Packets(max(p.BaseRTT, 1))
}

// Goroutines and their timers take this long to turn an ACK into a packet, however short the path.
const hostLatency = 2 * time.Millisecond

// With fewer ACKs than this, one early or late one would decide a rate, or pass for a queue.
const minAcks = 4

// A packet's time on the wire is believed up to this share of the RTT. It is less on a path that holds the initial window.
const wireShare = 32

// A pathMeter works out the [Path] from each acknowledgement's RTT and size.
type pathMeter struct {
	Path
	// A round lasts a base RTT. It goes by the clock and not by packets, so that a long queue does not slow the estimate.
	// The first is under way, and the two before it are what "lately" means.
	rounds  [3]pathRound
	route   routeMeter
	owner   ownerMeter
	wobble  wobble
	lastRTT time.Duration
	rate    Rate // lately

	// The least RTT of a packet of over half the full size, and that packet's size. Both are 0 without one.
	largeRTT  time.Duration
	largeSize Bytes

	swingBeforeQueue time.Duration // as of the last sample with no queue standing

	// While a queue stands, ACKs come at the bottleneck's rate. This is where the present run of such ACKs began.
	queuedFrom reading
	queuedAcks int
	lastAckAt  Time
}

// A reading is the sampler's counts at one acknowledgement.
type reading struct {
	at        Time
	delivered Bytes
	unused    time.Duration
}

// rateSince returns 0 if no time has passed.
func (r reading) rateSince(earlier reading) Rate {
	if r.at <= earlier.at {
		return 0
	}
	return (r.delivered - earlier.delivered).per(r.at.Sub(earlier.at))
}

type pathRound struct {
	start  reading
	acks   int
	least  time.Duration // RTT; 0 without a sample
	leap   time.Duration // the largest rise of the RTT that the packets' own time on the wire does not explain
	rate   Rate
	flight Packets // that the packet with the least RTT was sent into
	lossy  bool
}

// A pathSample is one acknowledgement that has delivered something.
type pathSample struct {
	reading
	rtt                RTT
	flight             Packets
	size, datagramSize Bytes
	timedSize          Bytes // of the packet whose RTT this is; 0 if it is not known
	marked, lossy      bool
}

func (m *pathMeter) onAck(s *pathSample) {
	rtt := s.rtt.Latest
	if m.BaseRTT == 0 {
		m.start(s)
	}
	m.BaseRTT = min(m.BaseRTT, rtt)
	if 2*s.timedSize > s.datagramSize && (m.largeRTT == 0 || rtt < m.largeRTT) {
		m.largeRTT = rtt
		m.largeSize = s.timedSize
	}

	round := &m.rounds[0]
	round.acks++
	round.lossy = round.lossy || s.lossy
	round.rate = s.rateSince(round.start)
	if round.least == 0 || rtt < round.least {
		round.least = rtt
		round.flight = s.flight
	}
	if m.rate > 0 {
		round.leap = max(round.leap, rtt-m.lastRTT-m.rate.timeFor(s.size))
	}
	m.lastRTT = rtt

	m.followQueue(s)
	roundEnded := round.acks >= minAcks && s.at.Sub(round.start.at) >= m.BaseRTT
	if roundEnded {
		m.endRound(s.reading)
	}
	m.conclude(s)
	m.followSwing(s)
	m.followReach(s, roundEnded)
	m.followOwner(roundEnded)
}

func (m *pathMeter) start(s *pathSample) {
	m.BaseRTT = s.rtt.Latest
	if s.rtt.Min > 0 {
		m.BaseRTT = s.rtt.Min // the flight may be another controller's, and have met its queue
	}
	m.wobble = wobbleFrom(s.rtt.Latest)
	m.rounds[0].start = s.reading
	m.queuedFrom = s.reading
}

func (m *pathMeter) followQueue(s *pathSample) {
	m.queuedAcks++
	// An L4S queue marks before it is long enough to show in the RTT.
	queued := m.queueIn(s.rtt.Latest) > 0 || s.marked
	// A round trip without a packet in flight is no work of the bottleneck, whatever the next packet meets.
	afterPause := s.at.Sub(m.lastAckAt) > s.rtt.Latest+m.BaseRTT
	m.lastAckAt = s.at
	if !queued || afterPause {
		m.queuedFrom = s.reading
		m.queuedAcks = 0
	}
}

func (m *pathMeter) endRound(now reading) {
	if m.route.hasGrown(now.at, &m.rounds, m.BaseRTT) {
		m.BaseRTT = m.route.lowest
		m.largeRTT = max(m.largeRTT, m.BaseRTT)
	}
	if m.queuedFrom.at < m.rounds[0].start.at {
		m.queuedFrom = m.rounds[0].start
	}
	m.rounds = [...]pathRound{{start: now}, m.rounds[0], m.rounds[1]}
}

func (m *pathMeter) conclude(s *pathSample) {
	m.rate = m.settledRate()
	if m.queuedAcks >= minAcks {
		m.rate = max(m.rate, s.rateSince(m.queuedFrom))
	}
	m.Pipe = m.rate.volume(m.BaseRTT, s.datagramSize)

	m.Noise = m.usualLeap() + m.wireTime(s.datagramSize)

	least := m.rounds[1].least
	if m.rounds[0].acks > 0 {
		least = min(least, m.rounds[0].least)
	}
	m.Queue = m.queueIn(least)
}

// wireTime is how long the bottleneck takes to send a packet. The flow's own rate gives that if the flow is alone.
// A small share of a fast link would give far too much, so a long time counts only if large packets are that much slower than small ones.
func (m *pathMeter) wireTime(size Bytes) time.Duration {
	if m.rate == 0 {
		return 0
	}
	believed := m.BaseRTT / wireShare
	if m.largeSize > 0 {
		slowerBy := m.largeRTT - m.BaseRTT
		believed = max(believed, slowerBy*time.Duration(size)/time.Duration(m.largeSize))
	}
	return min(m.rate.timeFor(size), believed)
}

// settledRate is that of whole rounds or, until there is one, of the round so far.
func (m *pathMeter) settledRate() Rate {
	if m.rounds[1].acks == 0 {
		return m.rounds[0].rate
	}
	return max(m.rounds[1].rate, m.rounds[2].rate)
}

// usualLeap is the median of the three rounds' longest, since one stall of a link is not its noise.
// Until there are three, it is the longest.
func (m *pathMeter) usualLeap() time.Duration {
	if m.rounds[2].acks == 0 {
		return longestLeap(&m.rounds)
	}
	a, b := m.rounds[1].leap, m.rounds[2].leap
	return min(max(m.rounds[0].leap, min(a, b)), max(a, b))
}

func longestLeap(rounds *[3]pathRound) time.Duration {
	return max(rounds[0].leap, rounds[1].leap, rounds[2].leap)
}
