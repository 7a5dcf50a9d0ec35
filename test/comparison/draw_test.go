package comparison

import (
	"fmt"
	"math"
	"math/rand/v2"
	"strings"
	"time"

	"github.com/ecnquic/ecnquic/internal/testkit"
	"github.com/ecnquic/ecnquic/testbed/link"
)

const ms = time.Millisecond

// A trial is one drawn path and workload. Its seed and number are all that it takes to draw it again.
type trial struct {
	number   int
	seed     uint64
	queue    string
	path     link.Path
	rtt      time.Duration
	cross    bool // a stock download shares the bottleneck
	workload workload
	size     int64 // of one transfer, or of a page
}

// A family says what a draw may contain.
type family string

const (
	anything  family = "all"
	transfers family = "transfers" // one transfer alone, with no random loss, jitter or bunching
	rough     family = "rough"     // the same, with jitter or bunching
	pages     family = "pages"     // a page alone, on such a path as transfers has
)

type dice struct{ *rand.Rand }

// between draws evenly on a logarithmic scale.
func (d dice) between(low, high float64) float64 { return low * math.Pow(high/low, d.Float64()) }

func (d dice) time(low, high time.Duration) time.Duration {
	return time.Duration(d.between(float64(low), float64(high))).Round(100 * time.Microsecond)
}

func (d dice) oneIn(n int) bool { return d.IntN(n) == 0 }

func drawTrial(seed uint64, number int, f family) *trial {
	d := dice{rand.New(rand.NewPCG(seed, uint64(number)))}
	c := &trial{number: number, seed: d.Uint64(), rtt: d.time(10*ms, 120*ms), workload: oneTransfer}
	c.path.Rate = link.Rate(math.Round(d.between(5, 100))) * link.Mbps
	c.drawQueue(d, number)
	c.size = int64(d.between(0.2, 3) * float64(c.path.Rate) / 8)
	switch f {
	case anything:
		c.workload = workloads[d.IntN(len(workloads))]
		if d.oneIn(4) {
			c.path.Loss = link.Probability(math.Round(d.between(10, 200))) / 10000
		}
		if d.oneIn(3) {
			c.drawRoughness(d)
		}
		c.cross = d.oneIn(4)
	case rough:
		c.drawRoughness(d)
	case pages:
		c.workload = page
	case transfers:
	}
	if c.workload.name == page.name {
		c.size = int64(d.between(300e3, 3e6))
	}
	return c
}

func (c *trial) drawQueue(d dice, turn int) {
	pipe := float64(c.path.Rate) * c.rtt.Seconds() / 8 / testkit.PacketSize
	red := max(math.Round(pipe*d.between(0.2, 0.6)), 5)
	queues := []struct {
		name  string
		queue link.Queue
	}{
		{"shallow buffer", link.TailDrop{Limit: int(max(pipe*d.between(0.15, 1), 10))}},
		{"deep buffer", link.TailDrop{Limit: int(max(pipe*d.between(1, 10), 40))}},
		{"RED", link.RED{Min: red, Limit: 12 * int(red), Gentle: true}},
		{"CoDel", link.CoDel{}},
		{"FQ-CoDel", link.FQCoDel{}},
		{"DualPI2", link.DualPI2{}},
	}
	c.queue, c.path.Queue = queues[turn%len(queues)].name, queues[turn%len(queues)].queue
}

func (c *trial) drawRoughness(d dice) {
	*[]*time.Duration{&c.path.Jitter, &c.path.Aggregate, &c.path.Bunch}[d.IntN(3)] = d.time(ms, 10*ms)
}

func (c *trial) marks() bool {
	_, drops := c.path.Queue.(link.TailDrop)
	return !drops
}

func (c *trial) link() link.Config {
	config := testkit.Symmetric(c.rtt, c.path)
	config.Seed = c.seed
	return config
}

// kind is what sets the path apart most.
func (c *trial) kind() string {
	switch {
	case c.path.Loss > 0:
		return "random loss"
	case c.cross:
		return "cross traffic"
	case c.path.Bunch > 0:
		return "bunched before"
	case c.path.Jitter+c.path.Aggregate > 0:
		return "jitter, bunched after"
	}
	return c.queue
}

func (c *trial) String() string {
	words := []string{fmt.Sprintf("%s: %g Mbit/s, %v, %s", c.workload.name, c.path.Rate/link.Mbps, c.rtt, c.queue)}
	for _, part := range []struct {
		present bool
		text    string
	}{
		{c.workload.sized, fmt.Sprintf("%.2f MB", float64(c.size)/1e6)},
		{c.path.Loss > 0, fmt.Sprintf("%.2f%% loss", 100*c.path.Loss)},
		{c.path.Jitter > 0, fmt.Sprint(c.path.Jitter, " of jitter")},
		{c.path.Aggregate > 0, fmt.Sprint(c.path.Aggregate, " bunches after the queue")},
		{c.path.Bunch > 0, fmt.Sprint(c.path.Bunch, " bunches before the queue")},
		{c.cross, "beside a download"},
	} {
		if part.present {
			words = append(words, part.text)
		}
	}
	return strings.Join(words, ", ")
}
