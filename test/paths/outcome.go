package paths

import (
	"fmt"
	"time"

	"github.com/ecnquic/ecnquic/cc"
	"github.com/ecnquic/ecnquic/testbed/link"
)

// An Outcome is what a run of a [Case] showed.
type Outcome struct {
	Goodput   link.Rate     // while the flow had something to send
	Neighbour link.Rate     // that of the slowest; 0 without one
	Finished  time.Duration // when the flow's last message had arrived; 0 if it had not

	Dropped float64     // the share of all packets that the queue or the policer dropped
	Used    float64     // the share of the link
	Queue   link.Delays // of all packets
	// Delay is the first RTT and the mean queue. For a call it is a whole frame's, at the 95th percentile.
	Delay time.Duration

	// These cover the whole run.
	Stall time.Duration // the longest time in which nothing arrived in order, on a working link
	Death string        // what ended the connection, if anything did

	Stats cc.Stats // at the end; zero under stock
}

// LongStall is a wait after which a user gives up.
const LongStall = 5 * time.Second

func (o Outcome) String() string {
	text := fmt.Sprintf("%.4g Mbit/s, %.2f of the link, %.2f%% dropped, a median queue of %v",
		o.Goodput/link.Mbps, o.Used, 100*o.Dropped, o.Queue.P50.Round(100*time.Microsecond))
	if o.Neighbour > 0 {
		text += fmt.Sprintf(", a neighbour with %.4g Mbit/s", o.Neighbour/link.Mbps)
	}
	if o.Finished > 0 {
		text += fmt.Sprint(", finished at ", o.Finished.Round(ms))
	}
	if o.Stall > LongStall {
		text += fmt.Sprint(", a stall of ", o.Stall.Round(100*ms))
	}
	if o.Death != "" {
		text += ", ended by " + o.Death
	}
	return text
}

// A Meter follows what one flow's receiver reads. Its times count from the start of the run.
type Meter struct {
	c *Case

	busy      bool
	since     time.Duration // the latest arrival, or the start of the message
	bytes     cc.Bytes      // after the warm-up
	busyTime  time.Duration // the same
	stall     time.Duration
	arrivedAt time.Duration // of the latest whole message
}

// NewMeter returns a meter for a flow of the case.
func (c *Case) NewMeter() *Meter { return &Meter{c: c} }

// Begin notes that the application has written a message.
func (m *Meter) Begin(now time.Duration) {
	m.busy = true
	m.since = now
}

// Arrive notes that the receiver has read so much.
func (m *Meter) Arrive(now time.Duration, size cc.Bytes) {
	if !m.busy {
		return
	}
	if now-m.since > m.stall {
		m.stall = max(m.stall, m.c.workingTime(m.since, now))
	}
	if now > m.c.WarmUp {
		m.bytes += size
		m.busyTime += now - max(m.since, m.c.WarmUp)
	}
	m.since = now
}

// End notes that the message has arrived whole.
func (m *Meter) End(now time.Duration) {
	m.Arrive(now, 0)
	m.busy = false
	m.arrivedAt = now
}

func (m *Meter) goodput() link.Rate {
	return link.Rate(8 * float64(m.bytes) / max(m.busyTime, 1).Seconds())
}

// Conclude sums a run up. The meters are in the order of [Case.Flows].
func (c *Case) Conclude(now time.Duration, meters []*Meter, stats link.Stats) Outcome {
	for _, m := range meters {
		m.Arrive(now, 0)
	}
	own := meters[0]
	o := Outcome{
		Goodput: own.goodput(), Stall: own.stall,
		Dropped: float64(stats.Drops) / float64(max(stats.Drops+stats.Packets, 1)),
		Used:    stats.Utilisation, Queue: stats.Delay, Delay: c.RTT + stats.Delay.Mean,
	}
	if now < c.End() {
		o.Finished = own.arrivedAt
	}
	for i, m := range meters[1:] {
		if i == 0 || m.goodput() < o.Neighbour {
			o.Neighbour = m.goodput()
		}
	}
	return o
}
