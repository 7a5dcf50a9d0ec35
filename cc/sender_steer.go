package cc

// Changes to a Sender that is running.

import (
	"cmp"

	"github.com/ecnquic/ecnquic/ecn"
)

// SetAlgorithm puts another controller in charge. It goes on from the window and
// flight that it finds. The counters, and what is known of the path and its ECN, stay.
func (s *Sender) SetAlgorithm(a Algorithm) error {
	config := s.config
	config.Algorithm = a
	if err := config.Validate(); err != nil {
		return err
	}
	config = config.withDefaults()
	controller, err := config.Algorithm.NewController()
	if err != nil {
		return err
	}
	fixed := s.unfixWindow() // a jump, or the retreat from one, goes on under the new controller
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
	if fixed > 0 {
		s.fixWindow(fixed)
	}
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
