package search

import (
	"math"
	"math/rand/v2"
	"strconv"
	"time"

	"github.com/ecnquic/ecnquic/testbed/link"
)

type dice struct{ *rand.Rand }

// between draws evenly on a logarithmic scale.
func (d dice) between(low, high float64) float64 {
	return twoDigits(low * math.Pow(high/low, d.Float64()))
}

func (d dice) oneIn(n int) bool { return d.IntN(n) == 0 }

func pick[T comparable](d dice, choices ...T) T { return choices[d.IntN(len(choices))] }

func twoDigits(x float64) float64 {
	rounded, _ := strconv.ParseFloat(strconv.FormatFloat(x, 'g', 2, 64), 64) // it has just been formatted
	return rounded
}

const (
	lowestRate, highestRate = 0.032, 300
	shortestRTT, longestRTT = 1, 1500
)

// draw returns a case without a controller, whose run takes at most about so many packets.
func draw(seed uint64, number int, budget float64) Case {
	d := dice{rand.New(rand.NewPCG(seed, uint64(number)))}
	for {
		c := Case{Seed: d.Uint64N(1000), Long: d.oneIn(8)}
		c.drawPath(d)
		if d.oneIn(2) {
			c.drawChange(d)
		}
		c.drawLoad(d)
		if c.cost() <= budget {
			return c
		}
	}
}

func (c *Case) drawPath(d dice) {
	// Half of the draws go to the middle of each range, where most paths are.
	if d.oneIn(2) {
		c.Rate, c.RTT = mbps(d.between(lowestRate, highestRate)), milliseconds(d.between(shortestRTT, longestRTT))
	} else {
		c.Rate, c.RTT = mbps(d.between(2, 150)), milliseconds(d.between(15, 300))
	}
	c.Medium = pick(d, wire, wire, wire, wire, wire, policed, cellular, satellite)
	c.Queue = pick(d, tailDrop, tailDrop, tailDrop, tailDrop, red, coDel, fqCoDel, dualPI2)
	const smallestBuffer, largestBuffer = 5, 20_000
	pipe := packetsIn(c.RTT.duration(), c.Rate.rate())
	c.Buffer = int(twoDigits(min(max(pipe*d.between(0.1, 50), smallestBuffer), largestBuffer)))
	if c.Queue != tailDrop {
		c.Buffer = max(c.Buffer, 100)
		c.Bleach = d.oneIn(3)
	}
	if d.oneIn(6) {
		c.Jitter = milliseconds(d.between(1, 20))
	}
	if d.oneIn(5) {
		c.Loss = d.loss()
		c.LossBurst = pick(d, 0, 0, d.between(2, 10))
	}
}

func (d dice) loss() link.Probability { return link.Probability(d.between(0.002, 0.15)) }

func (c *Case) drawChange(d dice) {
	switch d.IntN(9) {
	case 0, 1, 2:
		if c.Medium == wire {
			c.LaterRate = mbps(twoDigits(min(max(float64(c.Rate)*d.between(1.0/20, 20), lowestRate), highestRate)))
		}
	case 3:
		c.LaterRTT = milliseconds(twoDigits(min(max(float64(c.RTT)*d.between(0.2, 5), shortestRTT), longestRTT)))
	case 4:
		c.Outage = milliseconds(d.between(100, 5000))
	case 5:
		c.EarlyLoss = d.loss()
	case 6:
		c.LaterLoss = d.loss()
	case 7:
		c.EarlyMark = link.Probability(d.between(0.01, 0.3))
	case 8:
		c.LaterMark = link.Probability(d.between(0.001, 0.1))
	}
}

func (c *Case) drawLoad(d dice) {
	c.Windows = pick(d, ample, ample, defaults, defaults, nearBDP)
	switch c.Traffic = pick(d, bulk, bulk, bulk, bulk, chunks, replies); c.Traffic {
	case chunks:
		c.Size = int64(twoDigits(d.between(0.1, 1) * float64(c.finalRate()) / 8 * chunkPeriod.Seconds()))
	case replies:
		c.Size = int64(d.between(2e3, 100e3))
	case bulk, call:
	}
	if d.oneIn(4) {
		c.Neighbour = pick[controller](d, "reno", "cubic", "reno", "cubic", "prague", bbr, stock)
		c.NeighbourRTT = pick(d, 0, 0, milliseconds(twoDigits(float64(c.RTT)*d.between(0.3, 2))))
	}
	if d.oneIn(8) && min(c.Rate.rate(), c.finalRate()) >= slowestForACall {
		c.Traffic = call
		c.Size = int64(d.between(10e3, 80e3))
		c.Encoder = pick(d, camera, screen, layered)
		c.Tracks = d.oneIn(2)
		// A call is most likely to freeze after an outage, so half of those on a path that would not change get one.
		if c.LaterRate == 0 && d.oneIn(2) {
			c.Outage = milliseconds(d.between(500, 9000))
		}
	}
}

const (
	chunkPeriod = 2 * time.Second
	replyPeriod = time.Second
)
