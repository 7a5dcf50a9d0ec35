package session

import (
	"errors"
	"fmt"
	"time"

	"github.com/quic-go/quic-go"

	"github.com/ecnquic/ecnquic/cc"
	"github.com/ecnquic/ecnquic/cmd/ecnperf/internal/result"
	"github.com/ecnquic/ecnquic/ecn"
)

// The bounds of a [Plan].
const (
	MaxConnections       = 128
	MaxBurst       Burst = 1000
	MinInterval          = 10 * time.Millisecond
	MaxTime              = 365 * 24 * time.Hour
)

// A Plan is what both ends of a test must agree on.
// With neither Duration nor Bytes, the test runs until it is stopped.
type Plan struct {
	Direction   result.Direction `json:"direction"`
	Connections int              `json:"connections"`
	Omit        time.Duration    `json:"omit_ns,omitempty"` // comes before Duration or Bytes
	Duration    time.Duration    `json:"duration_ns,omitempty"`
	Bytes       cc.Bytes         `json:"bytes,omitempty"`       // each way, over all connections
	Interval    time.Duration    `json:"interval_ns,omitempty"` // between reports; 0 for one at the end
	Bitrate     result.BitRate   `json:"bitrate_bps,omitempty"` // of each flow; 0 is unlimited
	Burst       Burst            `json:"burst,omitempty"`
	DSCP        ecn.DSCP         `json:"dscp,omitempty"`
	PacketSize  cc.Bytes         `json:"packet_size,omitempty"` // of UDP payload; 0 finds the largest that the path takes
	Window      cc.Bytes         `json:"window,omitempty"`      // of flow control, at both ends; 0 for one that grows
	MaySkip     bool             `json:"may_skip,omitempty"`    // always set: the client allows for samples that a slow server leaves out
}

// A Burst is how many packets a flow with a bitrate writes at once. With 0, it writes evenly.
type Burst int

// Validate returns what is wrong with p, if anything.
func (p *Plan) Validate() error {
	switch {
	case !p.Direction.Includes(result.Forward) && !p.Direction.Includes(result.Reverse):
		return fmt.Errorf("unknown direction %q", p.Direction)
	case p.Connections < 1 || p.Connections > MaxConnections:
		return fmt.Errorf("%d connections: a test has 1 to %d", p.Connections, MaxConnections)
	case min(p.Omit, p.Duration, p.Interval) < 0 || max(p.Omit, p.Duration, p.Interval) > MaxTime:
		return errors.New("a time is negative or longer than a year")
	case p.Interval != 0 && p.Interval < MinInterval:
		return fmt.Errorf("the interval %v is too short: the least is %v", p.Interval, MinInterval)
	case p.Bytes < 0:
		return errors.New("the number of bytes is negative")
	case p.Bytes > 0 && p.Duration > 0:
		return errors.New("a test ends after a time or after a number of bytes, not both")
	case p.Bitrate != 0 && !(p.Bitrate >= 1):
		return errors.New("the bitrate is under 1 bit/s")
	case p.Burst < 0 || p.Burst > MaxBurst:
		return fmt.Errorf("a burst of %d packets: the most is %d", p.Burst, MaxBurst)
	case p.PacketSize != 0 && (p.PacketSize < MinPacketSize || p.PacketSize > MaxPacketSize):
		return fmt.Errorf("packets of %d bytes: QUIC needs at least %d, and quic-go sends at most %d", p.PacketSize, MinPacketSize, MaxPacketSize)
	case p.Window != 0 && (p.Window < MinWindow || p.Window > p.mostWindow()):
		return fmt.Errorf("a window of %s: with %s, it is from %s to %s", result.Size(p.Window), result.Plural(p.Connections, "connection"), result.Size(MinWindow), result.Size(p.mostWindow()))
	case p.DSCP > ecn.MaxDSCP:
		return fmt.Errorf("DSCP %d is out of range: the largest is %d", p.DSCP, ecn.MaxDSCP)
	}
	return nil
}

// mostWindow lets a test with its own windows ask for no more memory than the largest without them.
func (p *Plan) mostWindow() cc.Bytes {
	return min(MaxWindow, MaxConnections*maxGrownWindow/cc.Bytes(p.Connections))
}

// QUICConfig returns that of the test's data connections.
func (p *Plan) QUICConfig(qlogs *QlogDir) *quic.Config {
	config := QUICConfig(qlogs, p.PacketSize)
	if window := uint64(p.Window); window > 0 {
		config.InitialStreamReceiveWindow, config.MaxStreamReceiveWindow = window, window
		config.InitialConnectionReceiveWindow, config.MaxConnectionReceiveWindow = window, window
	}
	return config
}

// NextReport returns when the report after the one due at previous is due, and whether it is the last.
func (p *Plan) NextReport(previous time.Duration) (next time.Duration, last bool) {
	next = previous + p.Interval
	if p.Interval == 0 {
		next = previous + 2*MaxTime
	}
	if previous < p.Omit {
		return min(next, p.Omit), false
	}
	if end := p.Omit + p.Duration; p.Duration > 0 && next >= end {
		return end, true
	}
	return next, false
}

// Share returns the bytes that one connection sends.
func (p *Plan) Share(connection int) cc.Bytes {
	count := cc.Bytes(p.Connections)
	if cc.Bytes(connection) < p.Bytes%count {
		return p.Bytes/count + 1
	}
	return p.Bytes / count
}
