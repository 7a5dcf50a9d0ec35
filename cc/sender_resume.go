package cc

// Careful Resume: https://www.rfc-editor.org/rfc/rfc9959

import (
	"cmp"
	"time"
)

const (
	// A pipe below four initial windows is not worth saving: two round trips of slow start reach it.
	leastSaved = 4 * defaultInitialWindow
	// Section 4.2.1 takes an RTT outside these multiples of the saved one for another path.
	leastRTTRatio, mostRTTRatio = 0.5, 10
	// A saved pipe is renewed when it has moved by this share, and otherwise this often.
	saveDivisor = 8
	saveEvery   = 10 * time.Second
)

// A SavedPath is what one connection has learned of its path, for the next.
type SavedPath struct {
	Pipe Bytes         // delivered in one RTT
	RTT  time.Duration // the least
}

// A Memory keeps the [SavedPath] of one connection's peer. A transport implements it; see [Config.Memory].
type Memory interface {
	// Claim returns the saved path, unless another connection is using it, it is too old, or the peer's address is not validated.
	Claim() (saved SavedPath, ok bool)
	// Release ends a claim.
	Release()
	// Save replaces what is saved. The zero SavedPath deletes it.
	Save(SavedPath)
	// Refute deletes the claimed path, even if the connection has since moved to another.
	Refute()
}

// A ResumeState says what has come of a flow's [Memory]. It is empty unless the flow has jumped.
type ResumeState string

// The states of a flow that has jumped to half of the saved pipe.
const (
	Jumped    ResumeState = "jumped" // and does not know yet whether the path bears it
	Resumed   ResumeState = "resumed"
	Retreated ResumeState = "retreated"
)

// The phases of section 3.
type resumePhase uint8

const (
	reconnaissance resumePhase = iota
	// The flow is waiting for more data than slow start allows. RFC 9959 ends a resumption after one jump. But a
	// small reply may come before the large one, so a jump that has met no congestion leads back here.
	confirmed
	unvalidated
	validating
	safeRetreat
	normal
)

type resume struct {
	phase       resumePhase
	claimed     bool
	saved       SavedPath
	burstRate   Rate         // the most that the path can have, going by the initial data
	pipeSize    Packets      // validated
	first, last PacketNumber // of the jump; in reconnaissance, last ends the initial data
	initialLeft Bytes        // of the initial window, still to be sent
	jumpedAt    Time

	observed SavedPath
	savedAt  Time
	filled   bool // the flow has met the path's limit
}

// newResume starts to reconnoitre, unless there is no memory or the controller before has met congestion.
// https://www.rfc-editor.org/rfc/rfc9959#section-3.2
func newResume(config *Config, initialWindow Bytes) resume {
	if config.Memory == nil || config.Inherited.metCongestion() {
		return resume{phase: normal}
	}
	return resume{phase: reconnaissance, initialLeft: initialWindow}
}

func (r *resume) onSent(p Packet) {
	if r.phase == reconnaissance && r.initialLeft > 0 {
		r.initialLeft -= p.Size
		r.last = p.Number
	}
}

// A fixedLimiter holds the window and pace still, while the controller's own limiter keeps its books.
type fixedLimiter struct {
	limiter
	facts  *facts
	window Packets
}

func (f *fixedLimiter) bound() Packets { return f.window }

func (f *fixedLimiter) admits() bool { return f.facts.flight()+classicHeadroom <= f.window }

func (f *fixedLimiter) pace() pace {
	rate := f.window / Packets(max(f.facts.rtt.Smoothed, 1))
	burst := max(rate*Packets(scalableBurst), classicRules.minBurst)
	return pace{perNanosecond: rate, burst: burst, wakeFor: allButOne(burst)}
}

func (s *Sender) fixWindow(window Packets) {
	s.unfixWindow()
	s.limiter = &fixedLimiter{limiter: s.limiter, facts: &s.facts, window: window}
}

// unfixWindow returns the window that was fixed, or 0.
func (s *Sender) unfixWindow() Packets {
	fixed, ok := s.limiter.(*fixedLimiter)
	if !ok {
		return 0
	}
	s.limiter = fixed.limiter
	return fixed.window
}

// restartController gives the algorithm a window that it has not worked out itself.
func (s *Sender) restartController(past History) { s.replaceLimiter(s.freshController(), past, false) }

// resumeOnLimit starts the jump once the controller holds data back, and ends it once the jump's window is full or a round trip has passed.
// It reports whether it has done either, and so may have changed the limit.
func (s *Sender) resumeOnLimit(now Time) (acted bool) {
	r := &s.resume
	switch {
	case r.phase == confirmed && s.flight() >= s.limiter.bound()/2:
		s.jump(now)
	case r.phase == unvalidated && (!s.limiter.admits() || now.Sub(r.jumpedAt) > s.rtt.Smoothed):
		s.validateJump()
	default:
		return false
	}
	return true
}

func (s *Sender) jump(now Time) {
	r := &s.resume
	r.phase = normal
	if !r.claimed {
		r.saved, r.claimed = s.config.Memory.Claim()
	}
	if !r.claimed {
		return
	}
	ratio := float64(s.rtt.Min) / float64(r.saved.RTT)
	if ratio <= leastRTTRatio || ratio > mostRTTRatio {
		r.saved = SavedPath{}
		return
	}
	window := min(s.packets(r.saved.Pipe)/2, r.burstRate.volume(s.rtt.Min, s.datagramSize), s.gaps.bound())
	if window <= 2*s.limiter.bound() { // slow start gets there as soon
		return
	}
	r.phase = unvalidated
	r.pipeSize = s.flight()
	r.first = s.largestSent + 1
	r.jumpedAt = now
	s.totals.Resume = cmp.Or(s.totals.Resume, Jumped) // a flow that has resumed once stays so
	s.fixWindow(window)
}

func (s *Sender) validateJump() {
	r := &s.resume
	if s.flight() <= max(r.pipeSize, s.config.InitialWindow) { // the application has not used the jump
		if s.totals.Resume == Jumped {
			s.totals.Resume = ""
		}
		s.unfixWindow()
		r.phase = confirmed
		return
	}
	r.phase = validating
	r.last = s.largestSent
	s.restartController(History{Window: s.ledger.inFlight})
}

// resumeOnUpdate follows the limiter's own answer to an acknowledgement or a loss timer.
func (s *Sender) resumeOnUpdate(u *update) {
	if s.config.Memory == nil {
		return
	}
	r := &s.resume
	congested := u.marks > 0 || len(u.lost) > 0
	r.pipeSize += s.packets(u.size)
	switch r.phase {
	case reconnaissance:
		s.reconnoitre(congested)
	case confirmed:
		s.awaitJump(u, congested)
	case unvalidated, validating:
		s.judgeJump(congested)
	case safeRetreat:
		s.followRetreat(u)
	case normal:
		r.filled = r.filled || congested || s.path.Queue > 0
		s.observePath(u)
	}
}

// reconnoitre confirms the path once all the initial data has arrived without congestion. The first ten packets
// leave in a burst, so the wait of the last one bounds the link's rate, and shows a link that has fallen before any jump.
// https://www.rfc-editor.org/rfc/rfc9959#section-3.2
func (s *Sender) reconnoitre(congested bool) {
	r := &s.resume
	if congested {
		r.phase = normal
		return
	}
	if r.burstRate == 0 && s.packets(s.sampler.delivered) >= restartBurst {
		r.burstRate = s.sampler.delivered.per(max(s.rtt.Latest-s.rtt.Min-hostLatency, time.Microsecond))
	}
	oldest, flying := s.ledger.oldest()
	if r.burstRate > 0 && (!flying || oldest > r.last) {
		r.phase = confirmed
	}
}

func (s *Sender) awaitJump(u *update, congested bool) {
	if congested {
		s.resume.phase = normal
	}
	if s.resume.claimed {
		s.observePath(u)
	}
}

func (s *Sender) judgeJump(congested bool) {
	r, path := &s.resume, &s.path.Path
	// At half of the saved rate, the path that was saved would build no queue.
	pathChanged := s.largestAcked <= max(r.last, r.first) && path.queueIn(s.rtt.Latest) > max(path.BaseRTT/2, maxRTTThreshold)
	switch {
	case congested || pathChanged:
		s.giveUpJump()
		r.phase = safeRetreat
		r.last = s.largestSent
		s.fixWindow(max(min(r.pipeSize/2, s.limiter.bound()), minThreshold))
	case r.phase == unvalidated && s.largestAcked >= r.first:
		s.validateJump()
	case r.phase == validating && s.largestAcked >= r.last:
		s.totals.Resume = Resumed
		r.phase = confirmed
	}
}

// giveUpJump deletes the saved path, so that no later connection makes the same mistake.
// https://www.rfc-editor.org/rfc/rfc9959#section-3.5
func (s *Sender) giveUpJump() {
	s.resume.saved = SavedPath{}
	s.config.Memory.Refute()
	s.totals.Resume = Retreated
}

// resumeOnMigration takes a change of path during a jump for a retreat. The new path starts from the initial window anyway.
// https://www.rfc-editor.org/rfc/rfc9959#section-3.3
func (s *Sender) resumeOnMigration() {
	if s.resume.phase == unvalidated || s.resume.phase == validating {
		s.giveUpJump()
	}
	s.releaseMemory()
	s.resume = resume{phase: normal}
}

// followRetreat keeps the window low until the jump has left the path. A deep buffer delivers
// many pipes of it, so the threshold is also no more than the pipe that was measured meanwhile.
func (s *Sender) followRetreat(u *update) {
	r := &s.resume
	switch {
	case u.persistent:
		s.endResume()
	case s.largestAcked >= r.last || s.ledger.inFlight == 0:
		threshold := max(min(r.pipeSize/2, s.path.Pipe), minThreshold)
		r.phase = normal
		r.filled = true
		s.restartController(History{Window: s.bytes(min(s.limiter.bound(), threshold)), Threshold: s.bytes(threshold), AfterCut: r.last + 1, retreated: true})
	}
}

// endResume leaves the flow to its controller.
func (s *Sender) endResume() {
	s.resume.phase = normal
	s.unfixWindow()
}

// observePath saves the pipe. One that the flow has not filled is only a lower bound, and replaces no larger one.
func (s *Sender) observePath(u *update) {
	r := &s.resume
	if s.ledger.inFlight == 0 {
		s.releaseMemory() // only now, or the next connection would jump into this one's transfer
	}
	pipe, last := s.bytes(min(s.path.Pipe, s.limiter.bound())), r.observed.Pipe
	if !r.filled || u.sample.appLimited {
		pipe = max(pipe, last)
	}
	moved := max(pipe-last, last-pipe) > last/saveDivisor
	if u.size == 0 || !moved && u.now.Sub(r.savedAt) < saveEvery {
		return
	}
	r.observed = SavedPath{Pipe: pipe, RTT: s.path.BaseRTT}
	r.savedAt = u.now
	switch {
	case !r.filled && pipe < r.saved.Pipe:
	case s.packets(pipe) >= leastSaved:
		s.config.Memory.Save(r.observed)
	case r.filled && s.packets(last) >= leastSaved:
		s.config.Memory.Save(SavedPath{})
	}
}

func (s *Sender) releaseMemory() {
	if s.resume.claimed {
		s.resume.claimed = false
		s.config.Memory.Release()
	}
}
