// Package result holds what ecnperf measured, and reads and writes it as JSON.
//
// The JSON keys are a promise: add to them, and never rename or remove one.
package result

import (
	"time"

	"github.com/ecnquic/ecnquic/cc"
	"github.com/ecnquic/ecnquic/ecn"
)

// Schema is the version of every JSON format here.
const Schema = 1

// CDFSteps is how finely a [Summary] records the spread of its RTTs.
const CDFSteps = 40

// A Result is one test.
type Result struct {
	Schema    int        `json:"schema"`
	Test      *Test      `json:"test,omitempty"`
	Intervals []Interval `json:"intervals"`
	Outcome
}

// A Test says what was run, and against which server.
type Test struct {
	Time        time.Time `json:"time"`
	Server      string    `json:"server"`
	Client      string    `json:"client,omitempty"` // in the server's view of a test
	Fingerprint string    `json:"fingerprint"`
	Verified    bool      `json:"verified"`
	Controller  string    `json:"controller"`
	Connections int       `json:"connections"`
	Direction   Direction `json:"direction"`
	DSCP        ecn.DSCP  `json:"dscp"`
	Protocol    Protocol  `json:"protocol,omitempty"`
}

// A Direction says which way data goes.
type Direction string

// The directions.
const (
	Forward Direction = "forward" // from the client to the server
	Reverse Direction = "reverse"
	Both    Direction = "both"
)

// Includes reports whether data goes the given way.
func (d Direction) Includes(way Direction) bool { return d == way || d == Both }

// Counts cover a span of time. Bytes and Goodput are the receiver's, the rest the sender's.
type Counts struct {
	Bytes       cc.Bytes `json:"bytes"`
	Goodput     BitRate  `json:"goodput_bps"`
	PacketsSent uint64   `json:"packets_sent"`
	PacketsLost uint64   `json:"packets_lost"`
	CEMarks     uint64   `json:"ce_marks"`
	Reductions  uint64   `json:"reductions"`
	Holds       uint64   `json:"holds"`
}

// Add adds the counts of a flow that ran at the same time.
func (c *Counts) Add(other Counts) {
	c.Bytes += other.Bytes
	c.Goodput += other.Goodput
	c.PacketsSent += other.PacketsSent
	c.PacketsLost += other.PacketsLost
	c.CEMarks += other.CEMarks
	c.Reductions += other.Reductions
	c.Holds += other.Holds
}

// A Reading is the counts of an interval, and the sender's state at its end.
type Reading struct {
	Counts
	Window cc.Bytes `json:"window_bytes"`
	RTT    Millis   `json:"rtt_ms"`
}

// A FlowID names one direction of one connection. Connections count from 1.
type FlowID struct {
	Connection int       `json:"connection"`
	Direction  Direction `json:"direction"`
}

// A FlowReading is one flow's part of an [Interval].
type FlowReading struct {
	FlowID
	Reading
}

// Total sums the readings of the flows that go the given way, with the mean of their RTTs.
func Total(flows []FlowReading, way Direction) (total Reading) {
	var count Millis
	for _, f := range flows {
		if way.Includes(f.Direction) {
			total.Add(f.Counts)
			total.Window += f.Window
			total.RTT += f.RTT
			count++
		}
	}
	total.RTT /= max(count, 1)
	return total
}

// An Interval is one step of a test, over all its flows.
type Interval struct {
	Start   Seconds `json:"start_s"`
	End     Seconds `json:"end_s"`
	Omitted bool    `json:"omitted"` // from the summary
	// Estimated says that the server's sample was late, so the client's own counts stand in for it.
	Estimated bool `json:"estimated,omitempty"`
	Reading
	Flows []FlowReading `json:"flows,omitempty"` // if there are several
}

// An Outcome is how a test ended. One that failed has a Summary if it got far enough.
type Outcome struct {
	Summary     *Summary `json:"summary,omitempty"`
	Forward     *Summary `json:"forward,omitempty"` // if data went both ways
	Reverse     *Summary `json:"reverse,omitempty"`
	Flows       []Flow   `json:"flows,omitempty"` // if there are several
	Interrupted bool     `json:"interrupted,omitempty"`
	Error       string   `json:"error,omitempty"`

	LocalFault *LocalFault `json:"local_fault,omitempty"`
}

// A LocalFault says that the client's own network refused packets for a time. They count as lost.
type LocalFault struct {
	Writes uint64 `json:"writes"`
	Cause  string `json:"cause"` // of the last
}

// A Flow is one flow's part of an [Outcome].
type Flow struct {
	FlowID
	Controller string  `json:"controller"`
	Summary    Summary `json:"summary"`
}

// A Summary covers a test, less the time omitted.
type Summary struct {
	Duration Seconds `json:"duration_s"`
	Counts
	PacketsECT uint64 `json:"packets_ect"`
	Causes     Causes `json:"reductions_by_cause"`
	RTT        RTT    `json:"rtt_ms"`
	ECN        ECN    `json:"ecn"`
	// Stalled is how long nothing had arrived when the test ended, if that was long.
	Stalled Seconds `json:"stalled_s,omitempty"`
	// Limited is absent from results that were saved without it.
	Limited *Limited `json:"limited,omitempty"`

	// LossUnknown is set for a file of iperf3's that counts none.
	LossUnknown bool `json:"-"`

	PacketSize cc.Bytes `json:"packet_bytes,omitempty"` // the largest UDP payload reached
	RTTCDF     []Millis `json:"rtt_cdf_ms,omitempty"`   // from the least to the greatest, in CDFSteps equal shares
}

// Limited divides the senders' time by what kept them from sending more.
type Limited struct {
	Network     Share `json:"network"`
	Application Share `json:"application"`
	FlowControl Share `json:"flow_control"`
}

// Causes are reductions of the window, by cause.
type Causes struct {
	CE         uint64 `json:"ce"`
	Loss       uint64 `json:"loss"`
	Persistent uint64 `json:"persistent"`
}

// RTT sums up the round-trip times that the sender measured.
type RTT struct {
	Min Millis `json:"min"`
	Percentiles
}

// Percentiles sum up a set of times.
type Percentiles struct {
	P50 Millis `json:"p50"`
	P99 Millis `json:"p99"`
}

// ECN is the state of the sender's validation at the end.
type ECN struct {
	State  cc.ECNState `json:"state"`
	Reason cc.Reason   `json:"reason"`
	// RecoveredFrom is a failure that had passed by the end.
	RecoveredFrom cc.Reason `json:"recovered_from,omitempty"`
}
