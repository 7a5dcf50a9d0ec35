package search

import (
	"slices"
	"testing"
	"time"

	"github.com/ecnquic/ecnquic/internal/testkit"
	"github.com/ecnquic/ecnquic/testbed/link"
)

// A weakness is a row of "Where it loses" in docs/measurements.md. It covers violations
// of some properties, on one kind of path, and only as far as the figure given there.
type weakness struct {
	name       string
	properties []property
	covers     func(c Case, got, control float64) bool
	example    Case // that shows it. Once that passes, the weakness is mended, and its row must go.
}

func (c Case) isRadio() bool { return c.Medium == cellular || c.Medium == satellite }

// isAtMost is of a flow's fair share.
func (c Case) isAtMost(rate mbps) bool {
	if c.Neighbour != "" {
		rate *= 2
	}
	return min(c.Rate.rate(), c.finalRate()) <= rate.rate()
}

func (c Case) isFar() bool { return c.RTT+c.NeighbourRTT >= 600 }

func (c Case) isLossy() bool { return c.Loss+c.EarlyLoss+c.LaterLoss > 0 }

// fadedRate is what the link has for seconds on end.
func (c Case) fadedRate() link.Rate {
	if c.isRadio() {
		return c.finalRate() / 2
	}
	return c.finalRate()
}

func (c Case) hasDeepBuffer() bool {
	return c.Queue == tailDrop && float64(c.Buffer) >= 4*packetsIn(c.finalRTT(), c.fadedRate())
}

func (c Case) buffersOverASecond() bool {
	return c.Queue == tailDrop && timeToSend(float64(c.Buffer), c.fadedRate()) > time.Second
}

func (c Case) hasFallenToSecondsOfBuffer() bool {
	return c.finalRate() < c.Rate.rate() && c.buffersOverASecond()
}

// pipe is the BDP of the longer flow, in packets.
func (c Case) pipe() float64 { return packetsIn(c.finalRTT()+c.NeighbourRTT.duration(), c.finalRate()) }

// hasLargePipe reports a path on which CUBIC takes some ten seconds to come back from a cut.
func (c Case) hasLargePipe() bool { return c.pipe() >= 500 }

var (
	starved = []property{isNotStarved}
	floods  = []property{doesNotFlood}
	crowds  = []property{sparesNeighbour, yields}
	freezes = []property{comesBack}
)

var weaknesses = []weakness{
	{
		"slow start overshoots a large pipe by more gaps than the receiver bears",
		[]property{leavesFewGaps},
		func(c Case, _, _ float64) bool {
			return c.Windows == ample && packetsIn(c.RTT.duration(), c.Rate.rate()) >= 3000
		},
		Case{Controller: bbr, Rate: 100, RTT: 300, Queue: dualPI2, Buffer: 20_000, Bleach: true},
	},
	{
		"it yields to a neighbour more than stock does", starved,
		func(c Case, got, stock float64) bool {
			least := 0.27
			if c.Traffic == replies {
				least = 0.2 // a loss cuts from a reply's own small flight
			}
			if c.isFar() || c.Medium == policed {
				least = 0.1 // a bad start, or a run of drops, decides the whole run
			}
			return c.Neighbour != "" && got >= least*stock
		},
		Case{Controller: bbr, Rate: 2, RTT: 33, Buffer: 140, Neighbour: "reno"},
	},
	{
		"a neighbour fills a tiny buffer in each of a radio's pauses", starved,
		func(c Case, _, _ float64) bool {
			return c.Neighbour != "" && c.Medium == cellular && c.Buffer < 10 && c.finalRTT() <= 3*ms
		},
		Case{Controller: bbr, Seed: 374, Rate: 31, RTT: 2, Medium: cellular, Buffer: 5, Neighbour: "reno"},
	},
	{
		"a steep fall has every packet marked, and leaves a flow in holds beside prague", starved,
		func(c Case, got, stock float64) bool {
			isClassic := c.Queue == coDel || c.Queue == red
			return c.Neighbour == prague && isClassic && c.finalRate() <= c.Rate.rate()/10 && got >= 0.008*stock
		},
		Case{Controller: bbr, Seed: 152, Rate: 25, RTT: 300, Queue: coDel, Buffer: 3000, LaterRate: 1, Neighbour: prague},
	},
	{
		"bbr sizes its window by the least RTT, which jitter leaves far below the usual one", starved,
		func(c Case, got, stock float64) bool {
			return c.Controller == bbr && c.Jitter.duration() >= c.finalRTT() && got >= 0.35*stock
		},
		Case{Controller: bbr, Seed: 969, Rate: 16, RTT: 18, Queue: coDel, Buffer: 480, Jitter: 20, Loss: 0.0025},
	},
	{
		"random loss adds to the marks of a slow link, and both slow bbr", starved,
		func(c Case, got, stock float64) bool {
			return c.Controller == bbr && c.isAtMost(1) && c.isLossy() && c.Queue != tailDrop && got >= 0.35*stock
		},
		Case{Controller: bbr, Seed: 881, Rate: 0.33, RTT: 390, Queue: dualPI2, Buffer: 270, Jitter: 16, LaterLoss: 0.022, Windows: defaults},
	},
	{
		"it answers marks that no queue explains", starved,
		func(c Case, _, _ float64) bool { return c.LaterMark > 0 },
		Case{Controller: bbr, Rate: 11, RTT: 24, Buffer: 100, LaterMark: 0.02},
	},
	{
		"an L4S step marks a radio's pauses", starved,
		func(c Case, got, stock float64) bool {
			return c.isRadio() && c.Queue == dualPI2 && (c.Controller == prague || got >= 0.35*stock)
		},
		Case{Controller: prague, Rate: 10, RTT: 40, Medium: cellular, Queue: dualPI2, Buffer: 1000},
	},
	{
		"after a fade has overflowed a radio's buffer, bbr regrows as cubic does", starved,
		func(c Case, got, stock float64) bool { return c.Controller == bbr && c.isRadio() && got >= 0.5*stock },
		Case{Controller: bbr, Seed: 1033, Rate: 40, RTT: 71, Medium: cellular, Buffer: 300},
	},
	{
		"bbr's probe winds up a radio's RED, whose marks then cut it for several rounds", starved,
		func(c Case, got, stock float64) bool {
			return c.Controller == bbr && c.isRadio() && c.Queue == red && got >= 0.42*stock
		},
		Case{Controller: bbr, Seed: 19, Rate: 59, RTT: 49, Medium: cellular, Queue: red, Buffer: 331, Windows: defaults},
	},
	{
		"reno gains a packet a round trip on a pipe that has grown, or is long or large", starved,
		func(c Case, got, stock float64) bool {
			hasGrown := c.LaterRTT > c.RTT || c.LaterRate > c.Rate || c.isRadio()
			isSlowToFill := hasGrown || c.isFar() || c.hasLargePipe()
			return (c.Controller == "reno" || c.Controller == prague) && isSlowToFill && got >= 0.25*stock
		},
		Case{Controller: "reno", Rate: 20, RTT: 100, Buffer: 1500, LaterRTT: 500},
	},
	{
		"a radio's fades halve reno again and again behind cubic's queue", starved,
		func(c Case, got, stock float64) bool {
			return (c.Controller == "reno" || c.Controller == prague) && c.isRadio() && c.Neighbour == "cubic" && got >= 0.15*stock
		},
		Case{Controller: prague, Seed: 552, Rate: 7.5, RTT: 250, Medium: satellite, Buffer: 490, Neighbour: "cubic"},
	},
	{
		"prague regrows as at 25 ms, and only while a reply is under way", starved,
		func(c Case, got, stock float64) bool {
			least := max(float64(c.finalRTT())/float64(25*ms), 0.09)
			return c.Controller == prague && c.Traffic == replies && c.EarlyMark >= 0.08 && got >= least*stock
		},
		Case{Controller: prague, Rate: 40, RTT: 1.4, Queue: coDel, Buffer: 100, EarlyMark: 0.3, Traffic: replies, Size: 6500},
	},
	{
		"it overflows a radio's buffer, or a dropping queue there", floods,
		func(c Case, got, stock float64) bool { return c.isRadio() && got <= stock+16 },
		Case{Controller: bbr, Seed: 3, Rate: 20, RTT: 20, Medium: cellular, Buffer: 20},
	},
	{
		"few packets, or few round trips, pass in a run", floods,
		func(c Case, got, stock float64) bool { return (c.isAtMost(1) || c.isFar()) && got <= stock+15 },
		Case{Controller: "cubic", Rate: 0.15, RTT: 7.5, Buffer: 5, LaterRate: 0.032},
	},
	{
		"a few lost probes idle a flow", slices.Concat(starved, floods, crowds),
		func(c Case, _, _ float64) bool { return c.isAtMost(0.25) || c.LossBurst > 0 },
		Case{Controller: bbr, Seed: 744, Rate: 0.054, RTT: 11, Queue: dualPI2, Buffer: 100, Bleach: true, Neighbour: stock},
	},
	{
		"a neighbour that loss, marks or a long RTT have set back stays so", crowds,
		func(c Case, _, _ float64) bool {
			return c.isLossy() || c.LaterMark > 0 || c.isFar() || c.Medium == policed || c.isRadio() && c.Queue == dualPI2
		},
		Case{Controller: bbr, Seed: 585, Rate: 22, RTT: 6.8, Medium: policed, Queue: coDel, Buffer: 100, LaterRTT: 2.9, Neighbour: "reno", NeighbourRTT: 2.5},
	},
	{
		"cubic's growth, which bbr follows, outruns reno's", crowds,
		func(c Case, got, own float64) bool {
			return (c.Controller == "cubic" || c.Controller == bbr) && c.Neighbour == "reno" && got >= 0.1*own
		},
		Case{Controller: "cubic", Seed: 969, Rate: 2, RTT: 33, Buffer: 140, EarlyMark: 0.049, Neighbour: "reno"},
	},
	{
		"bbr takes what is free on a large pipe before cubic has regrown", crowds,
		func(c Case, got, own float64) bool {
			least := 0.35
			if c.hasLargePipe() {
				least = 0.18
			}
			oldShare := float64(c.Rate.rate()) / 2
			keepsOldRate := c.hasLargePipe() && c.LaterRate > c.Rate && got >= 0.68*oldShare // bbr has all of the rise
			return c.Controller == bbr && c.pipe() >= 280 && (got >= least*own || keepsOldRate)
		},
		Case{Controller: bbr, Seed: 846, Rate: 6.7, RTT: 120, Buffer: 52, LaterRate: 65, Windows: defaults, Neighbour: "cubic"},
	},
	{
		"a phase effect gives a tiny buffer's drops to prague's neighbour", crowds,
		func(c Case, got, own float64) bool {
			isInPhase := c.Medium == wire && c.Jitter == 0 && c.finalRTT() < 10*ms
			return c.Controller == prague && isInPhase && c.Queue == tailDrop && c.Buffer <= 12 && got >= 0.19*own
		},
		Case{Controller: prague, Rate: 11, RTT: 5.3, Buffer: 5, Neighbour: "reno"},
	},
	{
		"ledbat's chunks set cubic back on a large pipe",
		[]property{yields},
		func(c Case, got, own float64) bool { return c.Traffic == chunks && c.hasLargePipe() && got >= 0.37*own },
		Case{Controller: ledbat, Seed: 16, Rate: 6.8, RTT: 190, Queue: dualPI2, Buffer: 100, LaterRate: 33, Traffic: chunks, Size: 1_200_000, Neighbour: "cubic", NeighbourRTT: 50},
	},
	{
		"cubic, or any two flows together, overflow a queue more often than stock", floods,
		func(c Case, got, stock float64) bool {
			most := 10.0
			if c.Controller == bbr && c.hasFallenToSecondsOfBuffer() {
				most = 16 // its least RTT has the queue in it, and a loss takes seconds to show
			}
			return (c.Controller == "cubic" || c.Neighbour != "") && got <= stock+most
		},
		Case{Controller: prague, Seed: 788, Rate: 3.5, RTT: 45, Medium: policed, Buffer: 28, LaterMark: 0.031, Neighbour: bbr, NeighbourRTT: 45},
	},
	{
		"bbr's chunks overflow a tiny buffer that random loss keeps stock from filling", floods,
		func(c Case, got, stock float64) bool {
			isTiny := c.Queue == tailDrop && c.Buffer < 10
			return c.Controller == bbr && c.Traffic == chunks && isTiny && c.isLossy() && got <= stock+9.5
		},
		Case{Controller: bbr, Seed: 762, Rate: 2.5, RTT: 160, Buffer: 5, LaterLoss: 0.082, Traffic: chunks, Size: 62_000},
	},
	{
		"it overruns a policer", floods,
		func(c Case, got, stock float64) bool {
			most := map[controller]float64{prague: 2.5, bbr: 15, ledbat: 20}[c.Controller]
			if c.Controller == prague && c.isAtMost(1.5) {
				most = 7 // stock's own drops swing by as much between like rates
			}
			return c.Medium == policed && got <= stock+most
		},
		Case{Controller: bbr, Rate: 2.5, RTT: 22, Medium: policed, Buffer: 250, Traffic: chunks, Size: 87_000},
	},
	{
		"a chunk whose last packets a policer drops waits for them to be resent", starved,
		func(c Case, got, stock float64) bool {
			return c.Controller == bbr && c.Medium == policed && c.Traffic == chunks && got >= 0.4*stock
		},
		Case{Controller: bbr, Rate: 4.6, RTT: 290, Medium: policed, Buffer: 250, Traffic: chunks, Size: 161_000},
	},
	{
		"bbr keeps little of a deep queue that a neighbour fills", starved,
		func(c Case, got, stock float64) bool {
			return c.Controller == bbr && c.Neighbour != "" && c.hasDeepBuffer() && got >= 0.028*stock
		},
		Case{Controller: bbr, Seed: 160, Rate: 11, RTT: 22, Medium: cellular, Buffer: 210, Neighbour: "reno", NeighbourRTT: 7.9},
	},
	{
		"after a fall, bbr resends at a few packets a round behind a neighbour's seconds of queue", starved,
		func(c Case, _, _ float64) bool {
			return c.Controller == bbr && c.Neighbour != "" && c.hasFallenToSecondsOfBuffer()
		},
		Case{Controller: bbr, Seed: 891, Rate: 95, RTT: 230, Buffer: 1100, LaterRate: 5.2, Windows: nearBDP, Neighbour: "cubic"},
	},
	{
		"bbr paces replies that stock sends at once", starved,
		func(c Case, got, stock float64) bool {
			least := 0.5
			if c.isRadio() {
				least = 0.43 // what misses the radio's turn waits for the next
			}
			return c.Controller == bbr && c.Traffic == replies && got >= least*stock
		},
		Case{Controller: bbr, Seed: 852, Rate: 0.76, RTT: 150, Buffer: 63, EarlyMark: 0.13, Windows: defaults, Traffic: replies, Size: 6100},
	},
	{
		"it keeps a queue on a slow link or a radio",
		[]property{keepsQueueShort},
		func(c Case, got, limit float64) bool { return (c.isAtMost(1.5) || c.isRadio()) && got <= 3.5*limit },
		Case{Controller: bbr, Rate: 0.3, RTT: 37, Buffer: 42},
	},
	{
		"jitter passes for more bandwidth, and for another flow's queue",
		[]property{keepsQueueShort},
		func(c Case, got, limit float64) bool {
			return c.Controller == bbr && got <= limit+c.Jitter.duration().Seconds()
		},
		Case{Controller: bbr, Seed: 34, Rate: 1.54, RTT: 43, Buffer: 57, Jitter: 15},
	},
	{
		"jitter hides a route's growth, which bbr then takes for another flow's queue",
		[]property{keepsQueueShort},
		func(c Case, got, limit float64) bool {
			return c.Controller == bbr && c.Jitter > 0 && c.LaterRTT > c.RTT && got <= 1.55*limit
		},
		Case{Controller: bbr, Seed: 2, Rate: 2.1, RTT: 29, Buffer: 25, Jitter: 13, LaterRTT: 58, Windows: defaults},
	},
	{
		"bbr stays in Startup under a receive window near the BDP",
		[]property{leavesStartup},
		func(c Case, _, _ float64) bool {
			const largestDefault = 6 << 20 // of a stream, in quic-go
			return c.Windows == nearBDP || c.Windows == defaults && c.windowNearBDP() >= largestDefault
		},
		Case{Controller: bbr, Rate: 3.2, RTT: 16, Buffer: 20, Windows: nearBDP},
	},
	{
		"a receive window near the BDP, and not bbr, bounds the queue",
		[]property{keepsQueueShort},
		func(c Case, got, _ float64) bool {
			window := float64(c.windowNearBDP()) / testkit.PacketSize
			return c.Controller == bbr && c.Windows == nearBDP && got <= timeToSend(window, c.finalRate()).Seconds()
		},
		Case{Controller: bbr, Rate: 1.8, RTT: 2.4, Buffer: 21, Windows: nearBDP},
	},
	{
		"ledbat takes a radio's delay, or much jitter, for another flow", starved,
		func(c Case, _, _ float64) bool { return c.Controller == ledbat && (c.isRadio() || c.Jitter > 0) },
		Case{Controller: ledbat, Rate: 10, RTT: 20, Buffer: 500, Jitter: 15},
	},
	{
		"ledbat takes a packet's longer time on a link that has fallen for another flow", starved,
		func(c Case, got, stock float64) bool {
			return c.Controller == ledbat && c.finalRate() < c.Rate.rate() && got >= 0.3*stock
		},
		Case{Controller: ledbat, Seed: 51, Rate: 29, RTT: 9.9, Queue: red, Buffer: 100, LaterRate: 2.5},
	},
	{
		"a call waits for a key frame to arrive whole", freezes,
		func(c Case, got, allowed float64) bool { return c.isLossy() && got <= 8*allowed },
		Case{Controller: "reno", Rate: 3.3, RTT: 250, Buffer: 260, Loss: 0.06, Traffic: call, Size: 55_000, Tracks: true},
	},
	{
		"under heavy loss, a small window takes seconds for each try at a key frame", freezes,
		func(c Case, _, _ float64) bool { return c.Controller != bbr && c.finalLoss() >= 0.1 },
		Case{Controller: "cubic", Seed: 783, Rate: 6.3, RTT: 230, Medium: policed, Buffer: 41, Loss: 0.14, LossBurst: 4, Traffic: call, Size: 64_000, Tracks: true},
	},
	{
		"a download's long queue leaves a call nothing", freezes,
		func(c Case, _, _ float64) bool {
			return c.Neighbour != "" && (c.buffersOverASecond() || c.Controller == bbr && c.hasDeepBuffer())
		},
		Case{Controller: bbr, Rate: 0.7, RTT: 460, Buffer: 230, Traffic: call, Size: 22_000, Tracks: true, Neighbour: "cubic"},
	},
	{
		"a call's key frame has only a part of the link", freezes,
		func(c Case, got, allowed float64) bool {
			return (c.Medium != wire || c.Neighbour != "" || c.EarlyMark+c.LaterMark > 0) && got <= 9*allowed
		},
		Case{Controller: "reno", Seed: 1, Rate: 3, RTT: 40, Buffer: 100, Outage: 1000, Traffic: call, Size: 70_000, Neighbour: "cubic"},
	},
}

// statedWeakness returns the name of the first weakness that covers a violation, or nothing.
func (c Case) statedWeakness(v violation) string {
	for _, w := range weaknesses {
		if slices.Contains(w.properties, v.property) && w.covers(c, v.got, v.control) {
			return w.name
		}
	}
	return ""
}

// stillShows tries a few seeds, since some weaknesses need bad luck.
func (w weakness) stillShows(t *testing.T) bool {
	const tries = 6
	isThis := func(v violation) bool { return w.example.statedWeakness(v) == w.name }
	for c := w.example; c.Seed < w.example.Seed+tries; c.Seed++ {
		if slices.ContainsFunc(newJudge(t).violations(c), isThis) {
			return true
		}
	}
	return false
}

func TestEachStatedWeaknessIsStillOne(t *testing.T) {
	testkit.SkipUnlessLong(t)
	for _, w := range weaknesses {
		if !w.stillShows(t) {
			t.Errorf("%q no longer shows in %v. If it is mended, take it out here and in the measurements.", w.name, w.example)
		}
	}
}
