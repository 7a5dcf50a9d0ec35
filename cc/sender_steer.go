package cc

// Changes to a Sender that is running.

import (
	"cmp"
	"time"

	"github.com/ecnquic/ecnquic/ecn"
)

// A wait for the cap that is longer than this lets control frames pass. Otherwise it would slow the peer's sending too.
const shortCapWait = 5 * time.Millisecond

// SetMaxRate changes [Config.MaxRate].
func (s *Sender) SetMaxRate(rate Rate) error {
	if err := validateMaxRate(rate); err != nil {
		return err
	}
	s.rateCap.Set(rate)
	return nil
}

// Capped reports whether the last answer of [Sender.Limit] was the maximum rate's.
func (s *Sender) Capped() bool { return s.capped }

// capLimit takes the controller's answer, and returns the cap's if that makes the packet wait longer.
func (s *Sender) capLimit(now Time, limit Limit, until Time) (Limit, Time) {
	freeAt, must := s.rateCap.Wait(now)
	s.capped = must && (limit == NoLimit || limit == PacingLimited && freeAt > until)
	switch {
	case !s.capped:
		return limit, until
	case freeAt.Sub(now) > shortCapWait:
		return Held, freeAt
	}
	return PacingLimited, freeAt
}

// SetAlgorithm puts another controller in charge. It goes on from the window and
// flight that it finds. The counters, and what is known of the path and its ECN, stay.
func (s *Sender) SetAlgorithm(a Algorithm) error {
	config := s.config
	config.Algorithm = a
	if err := config.Validate(); err != nil {
		return err
	}
	config = config.withDefaults()
	controller, err := config.Algorithm.newController()
	if err != nil {
		return err
	}
	s.endResume()
	var found Stats
	s.limiter.describe(&found)
	past := History{Window: s.Window(), Threshold: found.Threshold, AfterCut: s.limiter.answered() + 1}
	if found.Phase != SlowStart {
		past.Threshold = min(cmp.Or(past.Threshold, past.Window), past.Window)
	}

	s.config = config
	s.config.Inherited.Next = s.largestSent + 1
	s.totals.Controller = config.Algorithm.Name
	if config.Algorithm.Codepoint == ecn.ECT1 && s.validator.codepoint != ecn.ECT1 {
		s.sentECT = false // it enters the L4S queue as a new flow does
	}
	s.validator.changeCodepoint(config.Algorithm.Codepoint)
	s.replaceLimiter(controller, past, true)
	return nil
}

// replaceLimiter starts a controller in the middle of a path. With inherited, the flight is another algorithm's.
func (s *Sender) replaceLimiter(controller Controller, past History, inherited bool) {
	s.controller = controller
	s.limiter = newLimiter(&s.facts, controller, s.firstMode(), max(s.packets(past.Window), minWindow), past)
	if s.ledger.inFlight > 0 {
		s.limiter.onSent(s.ledger.at(s.ledger.length-1), false, inherited)
	}
}
