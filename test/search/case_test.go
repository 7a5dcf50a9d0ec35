package search

import (
	"cmp"
	"encoding/json"
	"fmt"
	"reflect"
	"strings"
	"time"

	"github.com/ecnquic/ecnquic/internal/testkit"
	"github.com/ecnquic/ecnquic/testbed/link"
)

const ms = time.Millisecond

type (
	mbps         float64
	milliseconds float64
	queue        string
	medium       string
	windows      string
	traffic      string
	controller   string
	encoder      string
)

func (r mbps) rate() link.Rate { return link.Rate(r) * link.Mbps }

func (m milliseconds) duration() time.Duration { return time.Duration(m * milliseconds(ms)) }

// The zero value of each kind is its plainest.
const (
	tailDrop queue = ""
	red      queue = "RED"
	coDel    queue = "CoDel"
	fqCoDel  queue = "FQ-CoDel"
	dualPI2  queue = "DualPI2"

	wire      medium = ""
	policed   medium = "policed" // by a token bucket, before a wire of ten times the rate
	cellular  medium = "cellular"
	satellite medium = "satellite"

	ample    windows = ""        // flow control is no limit
	defaults windows = "default" // quic-go's
	nearBDP  windows = "BDP"     // 1.5 times the bandwidth-delay product

	bulk    traffic = ""
	chunks  traffic = "chunks"  // of Size bytes, one every two seconds, as a video player fetches
	replies traffic = "replies" // bulk until the path has changed, and then Size bytes each second
	call    traffic = "call"    // audio, and video whose key frames have at least Size bytes

	camera  encoder = ""
	screen  encoder = "screen"
	layered encoder = "layered"

	stock  controller = "stock"
	bbr    controller = "bbr"
	prague controller = "prague"
	ledbat controller = "ledbat"
)

// A Case is one flow on one path. It is all that a run depends on.
type Case struct {
	Controller controller
	Seed       uint64 `json:",omitzero"`

	Rate      mbps
	RTT       milliseconds
	Medium    medium           `json:",omitzero"`
	Queue     queue            `json:",omitzero"`
	Buffer    int              // packets
	Bleach    bool             `json:",omitzero"` // so that the queue drops where it would mark
	Jitter    milliseconds     `json:",omitzero"`
	Loss      link.Probability `json:",omitzero"`
	LossBurst float64          `json:",omitzero"`

	// These change at once, some way into the run.
	LaterRate mbps             `json:",omitzero"`
	LaterRTT  milliseconds     `json:",omitzero"`
	Outage    milliseconds     `json:",omitzero"`
	EarlyLoss link.Probability `json:",omitzero"` // stops then
	LaterLoss link.Probability `json:",omitzero"` // starts then
	EarlyMark link.Probability `json:",omitzero"`
	LaterMark link.Probability `json:",omitzero"`

	Windows windows `json:",omitzero"`
	Traffic traffic `json:",omitzero"`
	Size    int64   `json:",omitzero"`
	Encoder encoder `json:",omitzero"`
	Tracks  bool    `json:",omitzero"` // the call uses tracks, and not SendFrame
	Long    bool    `json:",omitzero"` // it is measured for three minutes

	Neighbour    controller   `json:",omitzero"` // a bulk flow that was there first
	NeighbourRTT milliseconds `json:",omitzero"` // added to the path's
}

func (c Case) under(name controller) Case {
	c.Controller = name
	return c
}

func (c Case) finalRate() link.Rate { return cmp.Or(c.LaterRate, c.Rate).rate() }

func (c Case) finalRTT() time.Duration { return cmp.Or(c.LaterRTT, c.RTT).duration() }

func (c Case) finalLoss() link.Probability { return cmp.Or(c.LaterLoss, c.Loss) }

// packetsIn is how many packets a rate sends in a time.
func packetsIn(d time.Duration, rate link.Rate) float64 {
	return float64(rate) * d.Seconds() / 8 / testkit.PacketSize
}

func timeToSend(packets float64, rate link.Rate) time.Duration {
	return time.Duration(packets / packetsIn(time.Second, rate) * float64(time.Second))
}

// smallestFlight is BBR's: no bound on a queue can be less than the time that it takes.
const smallestFlight = 4

// round is the longest that a round trip takes in this case, with the smallest flight.
func (c Case) round() time.Duration {
	rtt := max(c.RTT.duration(), c.finalRTT()) + c.NeighbourRTT.duration()
	return rtt + timeToSend(smallestFlight, min(c.Rate.rate(), c.finalRate()))
}

// A schedule is the three stages of a run: before the change, until the path counts as steady, and the time measured.
type schedule struct{ before, settle, measure time.Duration }

func (c Case) schedule() schedule {
	s := schedule{max(5*time.Second, 15*c.round()), max(10*time.Second, 30*c.round()), max(20*time.Second, 40*c.round())}
	if c.Long {
		s.measure = max(s.measure, 3*time.Minute)
	}
	return s
}

// cost is about how many packets a run takes.
func (c Case) cost() float64 {
	s := c.schedule()
	return packetsIn(s.before, c.Rate.rate()) + packetsIn(s.settle+s.measure, c.finalRate())
}

// String is a Go literal, to paste into a test.
func (c Case) String() string {
	var parts []string
	for field, value := range reflect.ValueOf(c).Fields() {
		switch {
		case value.IsZero():
		case value.Kind() == reflect.String:
			parts = append(parts, fmt.Sprintf("%s: %q", field.Name, value))
		default:
			parts = append(parts, fmt.Sprintf("%s: %v", field.Name, value))
		}
	}
	return "Case{" + strings.Join(parts, ", ") + "}"
}

func (c Case) command() string {
	text, _ := json.Marshal(c) // it has only numbers and strings
	return fmt.Sprintf("scripts/compare -case '%s'", text)
}
