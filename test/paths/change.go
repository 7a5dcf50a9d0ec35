package paths

import (
	"errors"
	"fmt"
	"time"

	"github.com/ecnquic/ecnquic/testbed/link"
)

type changeKind uint8

const (
	newRate changeKind = iota
	newRTT
	newLoss
	newMark
	outageBegins
	outageEnds
)

// A Change is something that happens to the path during a run.
type Change struct {
	At time.Duration

	kind  changeKind
	rate  Mbps
	rtt   time.Duration
	share link.Probability
}

// RateAt changes a wire's rate.
func RateAt(at time.Duration, rate Mbps) Change { return Change{At: at, kind: newRate, rate: rate} }

// RTTAt changes the route.
func RTTAt(at, rtt time.Duration) Change { return Change{At: at, kind: newRTT, rtt: rtt} }

// LossAt changes the share of packets that are lost at random.
func LossAt(at time.Duration, share link.Probability) Change {
	return Change{At: at, kind: newLoss, share: share}
}

// MarkAt changes the share of packets that are marked at random.
func MarkAt(at time.Duration, share link.Probability) Change {
	return Change{At: at, kind: newMark, share: share}
}

// Outage drops all data for a time.
func Outage(at, length time.Duration) []Change {
	return []Change{{At: at, kind: outageBegins}, {At: at + length, kind: outageEnds}}
}

// Controls are those of a link.Link or a link.Model.
type Controls interface {
	SetRate(link.Direction, link.Rate) error
	SetDelay(link.Direction, time.Duration) error
	SetLoss(link.Direction, link.Probability) error
	SetMark(link.Direction, link.Probability) error
	SetFault(link.Direction, link.Fault)
}

// Apply makes a change to the path's link.
func (p Path) Apply(c Change, l Controls) error {
	switch c.kind {
	case newRate:
		return l.SetRate(link.Forward, c.rate.Rate())
	case newRTT:
		return errors.Join(l.SetDelay(link.Forward, c.rtt/2), l.SetDelay(link.Reverse, c.rtt/2))
	case newLoss:
		return l.SetLoss(link.Forward, c.share)
	case newMark:
		return l.SetMark(link.Forward, c.share)
	case outageBegins:
		l.SetFault(link.Forward, link.Outage)
	case outageEnds:
		l.SetFault(link.Forward, p.fault())
	}
	return nil
}

// workingTime is how much of a span came after the end of its last outage.
func (c *Case) workingTime(from, to time.Duration) time.Duration {
	isOut := false
	for _, change := range c.Changes {
		if change.At > to || change.kind != outageBegins && change.kind != outageEnds {
			continue
		}
		isOut = change.kind == outageBegins
		from = max(from, change.At)
	}
	if isOut {
		return 0
	}
	return to - from
}

func (c Change) String() string {
	what := map[changeKind]string{
		newRate: fmt.Sprintf("%g Mbit/s", c.rate), newRTT: c.rtt.String(),
		newLoss: fmt.Sprintf("%.2g%% loss", 100*c.share), newMark: fmt.Sprintf("%.2g%% marked", 100*c.share),
		outageBegins: "out", outageEnds: "back",
	}[c.kind]
	return fmt.Sprintf("%s at %v", what, c.At)
}
