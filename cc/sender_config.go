package cc

import (
	"cmp"
	"errors"
	"fmt"
	"math"

	"github.com/ecnquic/ecnquic/ecn"
)

const (
	defaultDatagramSize  Bytes   = 1200
	defaultInitialWindow Packets = 10 // RFC 9002, section 7.2
	maxInitialWindow     Packets = 10000
)

// Config sets up a [Sender]. The zero value gives Reno with ECN.
type Config struct {
	Algorithm       Algorithm
	MaxDatagramSize Bytes   // 1200 by default
	InitialWindow   Packets // 10 by default
	DisableECN      bool    // send Not-ECT and go by loss alone

	// Audit sets CE on an unpredictable packet every few seconds. A peer that
	// does not report those marks fails validation with [HidesMarks].
	Audit bool

	// Inherited is for a Sender that takes over a running connection.
	Inherited History

	// Memory, if set, lets the flow start from what an earlier connection has
	// learned of the path, by Careful Resume, and keeps what this one learns.
	Memory Memory
}

// History is what another controller has done on a connection so far.
type History struct {
	SentECT  uint64     // packets sent ECN-capable
	Reported ecn.Counts // the peer's latest counts
	Capable  bool       // the path has passed validation

	// Next is above every packet sent so far. Pass those that are still in
	// flight to [Sender.OnSent], Not-ECT and with the times at which they left.
	Next PacketNumber

	Window    Bytes        // takes the place of InitialWindow on this path; 0 for none
	Threshold Bytes        // of slow start; 0 for none
	AfterCut  PacketNumber // the first packet sent after the last reduction

	// Stats are that controller's last. The Sender's counters go on from them.
	Stats Stats

	retreated bool // from a jump, so the threshold binds a [RateController] too
}

func (h *History) metCongestion() bool { return h.Threshold > 0 || h.AfterCut > 0 || h.Reported.CE > 0 }

// Validate returns the error that [NewSender] would, short of calling the algorithm's New.
func (c Config) Validate() error {
	a := c.Algorithm
	switch {
	case a.New == nil && (a.Name != "" || a.Codepoint != ecn.NotECT):
		return fmt.Errorf("cc: algorithm %q has no New function", a.Name)
	case a.New != nil && !a.Codepoint.IsECT():
		return fmt.Errorf("cc: algorithm %q has codepoint %v: need ECT(0) or ECT(1)", a.Name, a.Codepoint)
	case c.MaxDatagramSize < 0 || c.MaxDatagramSize > math.MaxUint16:
		return errors.New("cc: the datagram size must be between 1 and 65535 bytes")
	case min(c.Inherited.Window, c.Inherited.Threshold) < 0 || min(c.Inherited.Next, c.Inherited.AfterCut) < 0:
		return errors.New("cc: the inherited history has a negative number")
	case c.InitialWindow != 0 && !(c.InitialWindow >= 1 && c.InitialWindow <= maxInitialWindow):
		return fmt.Errorf("cc: the initial window is %v packets: it must be between 1 and %v", c.InitialWindow, maxInitialWindow)
	}
	return nil
}

func (c Config) withDefaults() Config {
	if c.Algorithm.New == nil {
		c.Algorithm = Reno()
	}
	c.MaxDatagramSize = cmp.Or(c.MaxDatagramSize, defaultDatagramSize)
	c.InitialWindow = cmp.Or(c.InitialWindow, defaultInitialWindow)
	return c
}
