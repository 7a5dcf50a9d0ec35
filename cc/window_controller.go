package cc

import (
	"fmt"
	"reflect"
	"strings"
	"time"

	"github.com/ecnquic/ecnquic/ecn"
)

// An Algorithm names a [Controller] and makes one for each path.
type Algorithm struct {
	Name      string
	Codepoint ecn.Codepoint // ECT(0), or ECT(1) for a scalable controller
	New       func() Controller

	// RapidStart doubles the first flight: see [WithRapidStart].
	RapidStart bool
}

// NewController calls New, and returns an error if a [Sender] could not use the result.
func (a Algorithm) NewController() (Controller, error) {
	controller := a.New()
	if controller == nil {
		return nil, fmt.Errorf("cc: the New function of algorithm %q returned nil", a.Name)
	}
	if wrapsRateBased(reflect.ValueOf(controller), maxWrapDepth) {
		return nil, fmt.Errorf("cc: algorithm %q: %w", a.Name, errWrappedRateBased)
	}
	return controller, nil
}

// A Controller decides how far the window moves. The [Sender] decides when,
// and keeps every answer within safe bounds.
type Controller interface {
	// OnAck sees every acknowledgement, before any other call that it causes,
	// and says which rules apply from now on.
	OnAck(Feedback) Mode

	// Grow returns the next window in congestion avoidance. It is not called
	// in slow start, in recovery, or for data sent while the window lay unused.
	Grow(Feedback) Packets

	// Reduce returns the window after congestion, once per window of data.
	// For [CausePersistent] it returns the slow-start threshold instead.
	// A [Scalable] controller passes over a mark by returning the window it has.
	Reduce(Feedback, Cause) Packets

	// Undo says that the last Reduce answered losses that never happened.
	// The Sender restores the window; the controller restores its own state.
	Undo()
}

// Feedback is what one acknowledgement, or one loss timer, tells a [Controller].
type Feedback struct {
	Now       Time
	RTT       RTT
	Path      Path
	Window    Packets
	SlowStart bool

	// Acked is the newly acknowledged data. In Grow it is only the part that earns growth.
	Acked Packets
	// Elapsed is the time since the previous acknowledgement, less any with nothing in flight.
	Elapsed time.Duration

	ECN   bool   // the path is not known to break ECN, and data is being marked
	ECT   uint64 // newly acknowledged packets that were sent ECN-capable, pure ACKs too
	Marks uint64 // new CE marks
}

// A Mode selects the rules that a [Sender] applies around its [Controller].
type Mode uint8

const (
	// Classic is TCP's way: a mark is as grave as a loss, an ACK that echoes
	// one earns no growth, and a mark on a window of one packet starts a hold.
	Classic Mode = iota

	// Scalable is the way of L4S: marks are routine and growth goes on between
	// them, bursts are shorter, and in place of the hold, pacing takes the
	// window below one packet (RFC 9331, section 4.3, item 5).
	Scalable
)

// A Cause is the reason for a reduction.
type Cause uint8

// The signals of congestion.
const (
	CauseCE Cause = iota
	CauseLoss
	CausePersistent // RFC 9002, section 7.6: QUIC's retransmit timeout
)

// An Option adjusts [Reno] or [Cubic].
type Option func(*options)

type options struct{ abe, rapidStart bool }

// WithABE answers a mark in congestion avoidance more gently than a loss, as
// RFC 8511 proposes: Reno keeps 0.8 of its window and CUBIC 0.85.
func WithABE() Option { return func(o *options) { o.abe = true } }

// WithRapidStart sends twice the initial window, paced over the first round trip, which saves a short transfer up to a round trip.
// A mark or a loss in that flight takes the flow back to what has been delivered. It does nothing where the
// initial window is chosen, as by [Config.InitialWindow], nor on a path that the connection has moved to.
func WithRapidStart() Option { return func(o *options) { o.rapidStart = true } }

// A backoff is the share of its window that a classic controller keeps.
type backoff struct{ usual, gentle Packets }

func (b backoff) factor(f Feedback, cause Cause) Packets {
	if cause == CauseCE && !f.SlowStart {
		return b.gentle
	}
	return b.usual
}

// classic builds an ECT(0) algorithm, whose gentle backoff applies only with [WithABE].
func classic(name string, b backoff, opts []Option, build func(backoff) Controller) Algorithm {
	var o options
	for _, opt := range opts {
		opt(&o)
	}
	if o.abe {
		name += "-abe"
	} else {
		b.gentle = b.usual
	}
	if o.rapidStart {
		name += "-rapid"
	}
	return Algorithm{Name: name, Codepoint: ecn.ECT0, RapidStart: o.rapidStart, New: func() Controller { return build(b) }}
}

// Algorithms returns the built-in algorithms, the default first.
func Algorithms() []Algorithm {
	return []Algorithm{Reno(), Cubic(), Prague(), Reno(WithABE()), Cubic(WithABE()), BBR(), LEDBAT(), Reno(WithRapidStart()), Cubic(WithRapidStart())}
}

// ByName returns one of [Algorithms].
func ByName(name string) (Algorithm, error) {
	var names []string
	for _, a := range Algorithms() {
		if a.Name == name {
			return a, nil
		}
		names = append(names, a.Name)
	}
	return Algorithm{}, fmt.Errorf("unknown controller %q: choose from %s", name, strings.Join(names, ", "))
}
