package scenarios

// The cases on which a controller once failed, each with the bound that it must now meet in the simulator.

import (
	"fmt"
	"testing"
	"time"

	"github.com/ecnquic/ecnquic/cc"
	"github.com/ecnquic/ecnquic/test/paths"
	"github.com/ecnquic/ecnquic/test/testkit"
	"github.com/ecnquic/ecnquic/testbed/link"
)

func TestBBRFollowsALinkThatFalls(t *testing.T) {
	for _, c := range []Case{{Rate: 30, RTT: 40, Buffer: 1000, LaterRate: 3}, {Rate: 14, RTT: 160, Buffer: 180, LaterRate: 0.71}} {
		o := c.under(bbr).after(t, 10*time.Second, 20*time.Second)
		want(t, o.Queue.P50 < c.finalRTT() && o.Dropped == 0 && o.Used > 0.95, "under an RTT of queue, no drops, and the link in use", c, o)
	}
}

// On a long path a ProbeRTT comes due while seconds of the fall's queue still stand. The flow once took them for another flow's, and refilled them.
func TestBBRDrainsAFallsQueueBeforeItEndsAProbeRTT(t *testing.T) {
	for _, c := range []Case{
		{Seed: 347, Rate: 36, RTT: 610, Buffer: 20000, LaterRate: 2.7, Windows: paths.Defaults},
		{Seed: 87, Rate: 15, RTT: 570, Buffer: 979, LaterRate: 0.83, Windows: paths.Defaults},
		{Seed: 122, Rate: 17, RTT: 590, Buffer: 1985, LaterRate: 1.3},
	} {
		o := c.under(bbr).run(t)
		want(t, o.Queue.P50 < c.finalRTT() && o.Used > 0.9, "under an RTT of queue, and the link in use", c, o)
	}
}

// The bound after a fall keeps the queue level, and it was once taken for a longer route.
func TestBBRTakesNoQueueOfItsOwnForTheRoute(t *testing.T) {
	c := Case{Controller: bbr, Rate: 19, RTT: 290, Buffer: 17000, LaterRate: 6.1, Windows: paths.Defaults}
	o := c.after(t, 10*time.Second, 20*time.Second)
	want(t, o.Queue.P50 < c.finalRTT(), "under an RTT of queue", c, o)
}

// Under a ceiling the flight stays far below BBR's own window. Its samples once passed for application-limited, and the old bandwidth never aged.
func TestBBRForgetsAFallenBandwidthUnderItsCeiling(t *testing.T) {
	c := Case{Controller: bbr, Seed: 3, Rate: 44, RTT: 57, Buffer: 1947, LaterRate: 5.5, Windows: paths.Defaults, Neighbour: stock}
	o := c.after(t, 10*time.Second, 20*time.Second)
	want(t, o.Dropped < 0.02 && o.Death == "", "under 2% dropped, and a connection that lives", c, o)
}

func TestBBRStaysOutOfStartupOnceMarksHaveStopped(t *testing.T) {
	c := Case{Controller: bbr, Rate: 20, RTT: 100, Buffer: 1000, EarlyMark: 0.1}
	o := c.after(t, 10*time.Second, 50*time.Second)
	want(t, o.Stats.Phase != cc.SlowStart && o.Queue.P50 < 10*ms && o.Used > 0.95, "no Startup, no queue, and the link in use", c, o)
}

// A probe that overshoots winds up the queue's controller. Its marks then cut the flow so low that the next probe overshoots too.
func TestBBRDoesNotWindUpDualPI2OnALongPath(t *testing.T) {
	for _, c := range []Case{{Rate: 10, RTT: 220, Queue: paths.DualPI2, Buffer: 400}, {Seed: 459, Rate: 2.9, RTT: 250, Queue: paths.DualPI2, Buffer: 2300, Outage: 2900}} {
		o := c.under(bbr).after(t, 10*time.Second, 40*time.Second)
		want(t, o.Used > 0.75 && o.Dropped < 0.005, "0.75 of the link, and under 0.5% dropped", c, o)
	}
}

// At Startup's gain, the last round of a probe would put more than a BDP into a queue that holds less.
func TestBBRProbesGentlyOnceThePathHasSignalled(t *testing.T) {
	for _, c := range []Case{
		{Seed: 744, Rate: 15, RTT: 240, Medium: paths.Cellular, Queue: paths.DualPI2, Buffer: 230},
		{Seed: 986, Rate: 60, RTT: 220, Queue: paths.DualPI2, Buffer: 9900, Windows: paths.Defaults, Neighbour: "cubic", NeighbourRTT: 70},
	} {
		ours, control := c.under(bbr).run(t), c.under(stock).run(t)
		want(t, ours.Dropped <= control.Dropped+0.02, "within 2 points of stock's loss", c, ours, control)
	}
}

// A policer drops the tail of each chunk. Neither that tail's small flights, nor a Startup that
// an application-limited flow never leaves, is proof that the path loses packets by itself.
// Nor is the tail one burst of noise, on a path that has shown no such bursts.
func TestBBRTakesNoChunksTailForThePathsOwnLoss(t *testing.T) {
	for c, length := range map[Case]time.Duration{
		{Rate: 0.85, RTT: 280, Buffer: 250, Size: 74_000}: 40 * time.Second, // stock drops 0.3%
		{Rate: 2.2, RTT: 100, Buffer: 100, Size: 98_000}:  30 * time.Second,
		{Rate: 2.9, RTT: 96, Buffer: 100, Size: 122_000}:  30 * time.Second,
		{Rate: 1.2, RTT: 166, Buffer: 100, Size: 50_000}:  30 * time.Second,
		{Rate: 1.4, RTT: 50, Buffer: 250, Size: 52_000}:   30 * time.Second,
		{Rate: 1.3, RTT: 110, Buffer: 250, Size: 61_000}:  30 * time.Second,
		{Rate: 0.89, RTT: 180, Buffer: 250, Size: 37_000}: 30 * time.Second,
		{Rate: 2, RTT: 28, Buffer: 250, Size: 70_000}:     30 * time.Second,
	} {
		c.Medium = paths.Policed
		c.Traffic = paths.Chunks
		o := c.under(bbr).after(t, 10*time.Second, length)
		want(t, o.Dropped < 0.1, "under 10% dropped", c, o)
	}
}

// A policer that drops a few packets of every chunk is congestion too, and is still there after each pause.
func TestBBRLosesNoMoreOfItsChunksToAPolicerThanStock(t *testing.T) {
	for _, c := range []Case{
		{Seed: 136, Rate: 2.2, RTT: 18, Size: 190_000},
		{Seed: 195, Rate: 1.6, RTT: 23, Size: 160_000},
		{Seed: 562, Rate: 2.1, RTT: 18, Size: 190_000},
		{Seed: 530, Rate: 2.1, RTT: 120, Size: 100_000},
	} {
		c = c.policed(paths.Chunks)
		ours, control := c.under(bbr).run(t), c.under(stock).run(t)
		want(t, ours.Dropped <= control.Dropped+0.02, "within 2 points of stock's loss", c, ours, control)
	}
}

// A download has met the policer. The replies that follow it fit the tokens, and must not keep the download's pace.
func TestBBRRepliesPromptlyThroughAPolicer(t *testing.T) {
	for _, c := range []Case{
		{Seed: 777, Rate: 4, RTT: 6.1, Size: 58_000},
		{Seed: 386, Rate: 2.2, RTT: 5, Size: 21_000},
		{Seed: 927, Rate: 3.3, RTT: 14, Size: 26_000},
		{Seed: 240, Rate: 1.3, RTT: 20, Size: 34_000},
	} {
		c = c.policed(paths.Replies)
		ours, control := c.under(bbr).run(t), c.under(stock).run(t)
		want(t, ours.Goodput >= 0.7*control.Goodput, "0.7 of stock's goodput", c, ours, control)
	}
}

func TestBBRLeavesStartupUnderDefaultFlowControl(t *testing.T) {
	c := Case{Controller: bbr, Rate: 100, RTT: 250, Buffer: 2600, Windows: paths.Defaults}
	ours, control := c.after(t, 5*time.Second, 15*time.Second), c.under(stock).after(t, 5*time.Second, 15*time.Second)
	want(t, ours.Stats.Phase != cc.SlowStart && ours.Dropped < 0.01 && ours.Goodput >= 0.95*control.Goodput, "under 1% dropped, at 0.95 of stock's rate", ours, control)
}

func TestBBRLeavesStartupSoonOnLongAndSlowPaths(t *testing.T) {
	testkit.SkipIfShort(t)
	for c, within := range map[Case]time.Duration{
		{Rate: 4, RTT: 1500, Buffer: 1000}:   16 * time.Second, // the pipe is full after 9 s, and rounds then take 3 s
		{Rate: 0.064, RTT: 40, Buffer: 1000}: 24 * time.Second, // the first flight alone takes 10 s
	} {
		var lastSeen time.Duration
		c.under(bbr).watch(t, 100*time.Second, func(at time.Duration, stats cc.Stats) {
			if stats.Model.State == "startup" {
				lastSeen = at - c.RTT.duration() // the handshake's
			}
		})
		want(t, lastSeen <= within, "a shorter Startup than "+lastSeen.String(), c)
	}
}

func TestBBRFollowsARouteThatGrows(t *testing.T) {
	for _, c := range []Case{
		{Rate: 20, RTT: 20, Buffer: 1000, LaterRTT: 100},
		{Rate: 50, RTT: 30, Buffer: 300, LaterRTT: 90, Jitter: 3},
		{Rate: 10, RTT: 30, Buffer: 1000, LaterRTT: 150}, // a ProbeRTT ends before the route is known to have grown
		{Rate: 8, RTT: 20, Buffer: 1000, LaterRTT: 120, Jitter: 2},
	} {
		o := c.under(bbr).after(t, 1500*ms, 2*time.Second)
		want(t, o.Used > 0.9, "0.9 of the link from 1.5 s on", c, o)
	}
}

func TestBBRRepliesPromptlyAfterTheLinkRises(t *testing.T) {
	c := Case{Controller: bbr, Rate: 1, RTT: 40, Buffer: 100, LaterRate: 50, Traffic: paths.Replies, Size: 30_000}
	ours, control := c.after(t, 10*time.Second, 20*time.Second), c.under(stock).after(t, 10*time.Second, 20*time.Second)
	want(t, 1.3*ours.Goodput >= control.Goodput, "1.3 times stock's time", ours, control)
}

func TestBBRLosesNoMoreOfItsChunksThanStock(t *testing.T) {
	for _, c := range []Case{
		{Rate: 50, RTT: 40, Buffer: 50, LaterRate: 2, Traffic: paths.Chunks, Size: 200_000},
		{Rate: 4, RTT: 40, Buffer: 100, Medium: paths.Policed, Traffic: paths.Chunks, Size: 1_000_000},
		{Rate: 4, RTT: 40, Buffer: 100, Medium: paths.Policed, Traffic: paths.Chunks, Size: 400_000},
		{Rate: 0.14, RTT: 8, Buffer: 5, Traffic: paths.Chunks, Size: 20_000}, // the tail of each first burst overflows
	} {
		ours, control := c.under(bbr).after(t, 0, 40*time.Second), c.under(stock).after(t, 0, 40*time.Second)
		want(t, ours.Dropped <= control.Dropped+0.02, "within 2 points of stock's loss", c, ours, control)
	}
}

func TestBBRKeepsItsRateUnderHeavyRandomLoss(t *testing.T) {
	for _, row := range []struct {
		loss                    link.Probability
		fromTheStart, settingIn link.Rate // the least shares
	}{{0.03, 0.85, 0.85}, {0.05, 0.85, 0.85}, {0.15, 0.7, 0.65}} {
		for c, share := range map[Case]link.Rate{
			{Rate: 10, RTT: 100, Buffer: 1000, Loss: row.loss}:     row.fromTheStart,
			{Rate: 10, RTT: 100, Buffer: 100, LaterLoss: row.loss}: row.settingIn,
		} {
			for c.Seed = range testkit.Seeds(3) {
				ours, control := c.under(bbr).after(t, 15*time.Second, 20*time.Second), c.under(stock).after(t, 15*time.Second, 20*time.Second)
				want(t, ours.Goodput >= max(share*c.Rate.Rate(), control.Goodput), fmt.Sprint(share, " of the link, and no less than stock"), c, ours)
			}
		}
	}
}

// Loss ends Startup before a queue has stood. With so small a flight, the path must not pass for a buffer that others keep full.
func TestBBRRecoversFromHeavyLossInItsFirstFlights(t *testing.T) {
	for _, c := range []Case{
		{Seed: 1, Rate: 9.2, RTT: 40, Buffer: 84, Loss: 0.13},
		{Seed: 1, Rate: 4.2, RTT: 46, Buffer: 55, Loss: 0.067},
		{Seed: 20, Rate: 2.5, RTT: 78, Buffer: 69, Loss: 0.079},
	} {
		o := c.under(bbr).after(t, 10*time.Second, 20*time.Second)
		want(t, o.Used > 0.7, "0.7 of the link", c, o)
	}
}

// Each probe once ended at the jitter's delay, which it took for its own queue. The flow then needed half a minute to fill the link.
func TestBBRRegainsAJitteryLinkOnceMarksHaveStopped(t *testing.T) {
	for _, c := range []Case{
		{Rate: 36, RTT: 36, Queue: paths.DualPI2, Buffer: 100, Jitter: 13, EarlyMark: 0.023},
		{Rate: 25, RTT: 25, Buffer: 300, Jitter: 10, EarlyMark: 0.05},
	} {
		o := c.under(bbr).after(t, 10*time.Second, 10*time.Second)
		want(t, o.Used > 0.8, "0.8 of the link", c, o)
	}
}

// Jitter once passed for a queue, and so each random loss for congestion. That left a tenth of the link.
func TestBBRKeepsItsRateUnderJitterAndRandomLoss(t *testing.T) {
	for c, least := range map[Case]float64{
		{Rate: 9.2, RTT: 23, Buffer: 900, Jitter: 7.1, Loss: 0.057}: 0.48,
		{Rate: 20, RTT: 30, Buffer: 900, Jitter: 10, Loss: 0.01}:    0.7,
	} {
		for c.Seed = range testkit.Seeds(4) {
			o := c.under(bbr).after(t, 10*time.Second, 15*time.Second)
			want(t, o.Used > least, fmt.Sprint(least, " of the link"), c, o)
		}
	}
}

func TestBBRSparesAClassicNeighbourWhereTheQueueDrops(t *testing.T) {
	testkit.SkipUnlessLong(t)
	for _, c := range []Case{{Rate: 20, RTT: 100, Queue: paths.CoDel, Buffer: 1000, Bleach: true}, {Rate: 20, RTT: 150, Buffer: 25}} {
		for _, c.Neighbour = range []paths.Controller{"reno", "cubic"} {
			ours, own := c.under(bbr).after(t, 15*time.Second, time.Minute), c.under(c.Neighbour).after(t, 15*time.Second, time.Minute)
			want(t, ours.Neighbour >= 0.4*own.Neighbour, "0.4 of what it gets beside its own kind", c, ours, own)
		}
	}
}

// Each step of the neighbour's growth looks like a further fall of the link, until a ProbeRTT has shown whose the queue is.
func TestBBRTakesNoNeighboursGrowingQueueForAFall(t *testing.T) {
	for _, c := range []Case{
		{Seed: 859, Rate: 29, RTT: 29, Buffer: 2018},
		{Seed: 183, Rate: 17, RTT: 44, Buffer: 635},
	} {
		c.Neighbour = "cubic"
		ours, control := c.under(bbr).run(t), c.under(stock).run(t)
		want(t, ours.Goodput >= 0.7*control.Goodput, "0.7 of stock's goodput", c, ours, control)
	}
}

func TestManyBBRFlowsLoseLittleMoreThanCubicFlows(t *testing.T) {
	testkit.SkipUnlessLong(t)
	for _, c := range []Case{
		{Rate: 2, RTT: 20, Buffer: 30},
		{Rate: 10, RTT: 40, Buffer: 50},
		{Rate: 9, RTT: 40, Buffer: 50},
		{Rate: 5, RTT: 40, Queue: paths.CoDel, Buffer: 1000, Bleach: true},
		{Rate: 8, RTT: 30, Queue: paths.CoDel, Buffer: 1000, Bleach: true},
	} {
		crowd := c.expand(5*time.Second, 30*time.Second)
		for i := range 23 {
			crowd.Neighbours = append(crowd.Neighbours, paths.Flow{Start: time.Duration(i+1) * crowd.RTT})
		}
		dropped := map[paths.Controller]paths.Outcome{bbr: typical(t, crowd.Under(bbr)), "cubic": typical(t, crowd.Under("cubic"))}
		want(t, dropped[bbr].Dropped <= 1.5*dropped["cubic"].Dropped, "1.5 times cubic's drops", c, dropped[bbr], dropped["cubic"])
	}
}

// A round trip lasts over two seconds here. The curve once added thousands of packets in one, and the receiver gave up on the gaps.
func TestCubicOverflowsADeepBufferAndLives(t *testing.T) {
	c := Case{Controller: "cubic", Rate: 15, RTT: 220, Buffer: 3400, Neighbour: "reno"}
	o := c.after(t, 10*time.Second, 20*time.Second)
	want(t, o.Death == "" && o.Dropped < 0.02, "it lives, with under 2% dropped", c, o)
}

// A flight that doubled past such a pipe once left thousands of gaps in the stream. Stock stops at 10,000 packets, and lives.
// The bound on gaps takes six round trips longer to get there.
func TestSlowStartOverflowsAHugePipeAndLives(t *testing.T) {
	testkit.SkipUnlessLong(t)
	const rounds = 35
	for _, c := range []Case{
		{Rate: 590, RTT: 200, Buffer: 720},
		{Rate: 540, RTT: 200, Queue: paths.DualPI2, Buffer: 20_000, Bleach: true},
	} {
		fromStart := paths.Case{Path: c.expand(0, 0).Path, Length: rounds * c.RTT.duration()}
		control := typical(t, fromStart.Under(stock))
		for _, name := range []paths.Controller{bbr, "cubic"} {
			o := typical(t, fromStart.Under(name))
			want(t, o.Death == "" && o.Goodput >= 0.9*control.Goodput, "it lives, at 0.9 of stock's goodput", c.under(name), o, control)
		}
	}
}

// The pause between replies once passed for the bottleneck's work, and slow start was then capped at a pipe of one packet.
func TestAPauseDoesNotShrinkThePipe(t *testing.T) {
	c := Case{Seed: 424, Rate: 23, RTT: 16, Buffer: 920, Windows: paths.NearBDP, Traffic: paths.Replies, Size: 19_000}
	for _, name := range []paths.Controller{"reno", "cubic", prague} {
		ours, control := c.under(name).after(t, 0, 30*time.Second), c.under(stock).after(t, 0, 30*time.Second)
		want(t, ours.Goodput >= 0.9*control.Goodput, "0.9 of stock's rate", c.under(name), ours, control)
	}
}

// Each reply is over within a round trip. That once passed for a probe that had found room.
func TestBBRProbesWithRepliesAndOverflowsNoShortBuffer(t *testing.T) {
	for _, c := range []Case{
		{Rate: 17, RTT: 5.3, Buffer: 5, Traffic: paths.Replies, Size: 12_000},
		{Rate: 3.2, RTT: 250, Buffer: 17, Jitter: 3.2, Traffic: paths.Replies, Size: 47_000},
	} {
		ours, control := c.under(bbr).after(t, 10*time.Second, 20*time.Second), c.under(stock).after(t, 10*time.Second, 20*time.Second)
		want(t, ours.Dropped == 0 && ours.Goodput >= 0.9*control.Goodput, "no drops, at 0.9 of stock's rate", c, ours, control)
	}
}

// After a loss, the flow once took its own queue for a neighbour's, and kept it up.
func TestBBRAloneKeepsNoQueueUpAfterALoss(t *testing.T) {
	c := Case{Controller: bbr, Rate: 1.5, RTT: 53, Buffer: 32, Loss: 0.0042, LossBurst: 2.8}
	for c.Seed = 757; c.Seed < 760; c.Seed++ {
		o := c.after(t, 10*time.Second, 20*time.Second)
		want(t, o.Queue.P50 < c.finalRTT(), "under an RTT of queue", c, o)
	}
}

// The buffer overflows in each pause of the radio, in one long run of losses that no RTT shows a queue for.
func TestBBRAnswersTheOverflowOfARadiosPauses(t *testing.T) {
	c := Case{Controller: bbr, Seed: 742, Rate: 130, RTT: 4.5, Medium: paths.Cellular, Buffer: 130, Neighbour: "cubic"}
	o := c.after(t, 5*time.Second, 10*time.Second)
	want(t, o.Dropped < 0.02, "under 2% dropped", c, o)
}

// A round trip outlasts the time between two ProbeRTTs here, so no cycle ever ends.
func TestBBRForgetsABandwidthBehindAQueueOfSeconds(t *testing.T) {
	c := Case{Controller: bbr, Rate: 5.3, RTT: 1100, Queue: paths.RED, Buffer: 2700, LaterRate: 0.53, Neighbour: "reno", NeighbourRTT: 540}
	o := c.after(t, time.Minute, time.Minute)
	want(t, o.Dropped == 0 && o.Queue.P50 < 2*c.finalRTT(), "no drops, and under two RTTs of queue", c, o)
}

// A satellite's delay wanders by as much as the bound after a fall allows for a queue. Each bound once lowered the next.
func TestBBRKeepsItsRateOnARouteThatGrowsByHalf(t *testing.T) {
	for _, c := range []Case{{Rate: 20, RTT: 16, Buffer: 1000, LaterRate: 6, LaterRTT: 24, Jitter: 4.8}} {
		o := c.under(bbr).after(t, 0, 6*time.Second)
		want(t, o.Used > 0.93, "0.93 of the link", c, o)
	}
}

func TestLEDBATAloneFillsALinkWithJitterOrALongCoDel(t *testing.T) {
	for _, c := range []Case{{Rate: 10, RTT: 40, Buffer: 500, Jitter: 8}, {Rate: 5, RTT: 120, Queue: paths.CoDel, Buffer: 1000}} {
		o := c.under(ledbat).after(t, 10*time.Second, 20*time.Second)
		want(t, o.Used > 0.85, "0.85 of the link", c, o)
	}
}

// After the fall a round trip lasts five seconds, in which the curve would add ten times the pipe.
func TestCubicAddsNoMoreThanAPipeInARoundTrip(t *testing.T) {
	c := Case{Controller: "cubic", Rate: 13, RTT: 180, Buffer: 980, LaterRate: 1.9}
	o := c.after(t, 10*time.Second, 20*time.Second)
	want(t, o.Dropped < 0.03, "under 3% dropped", c, o)
}

// Each flow takes the other's queue for foreign. A ProbeRTT at half of the old BDP would drain none of it, and seconds of queue would stay.
func TestTwoBBRFlowsFollowALinkThatFalls(t *testing.T) {
	for _, c := range []Case{
		{Seed: 1, Rate: 40, RTT: 100, Buffer: 5000, LaterRate: 4, Windows: paths.Defaults},
		{Seed: 1, Rate: 30, RTT: 60, Buffer: 3000, LaterRate: 1.5, Windows: paths.Defaults},
	} {
		c.Neighbour = bbr
		o := c.under(bbr).after(t, 10*time.Second, 20*time.Second)
		want(t, o.Queue.P50 < 1200*ms && o.Dropped == 0, "under 1.2 s of queue, and no drops", c, o)
	}
}

// On the slow link, packets' own time on the wire moves the RTT by more than the whole buffer holds on the fast one.
// That swing once outlived the rise, and so every overflow passed for noise.
func TestBBRForgetsTheJitterOfALinkThatHasRisen(t *testing.T) {
	c := Case{Controller: "cubic", Rate: 1, RTT: 4.5, Buffer: 11, LaterRate: 14, Windows: paths.NearBDP, Neighbour: bbr, NeighbourRTT: 9}
	for c.Seed = 917; c.Seed < 920; c.Seed++ {
		o := c.after(t, 10*time.Second, 10*time.Second)
		want(t, o.Goodput >= o.Neighbour && o.Dropped < 0.02, "as much as bbr, with under 2% dropped", c, o)
	}
}

// Flow control cuts packets short. A short one's time on the wire once passed for a full one's, and the rest for a queue.
func TestLEDBATTakesNoFullPacketForAQueue(t *testing.T) {
	c := Case{Controller: ledbat, Rate: 3, RTT: 36, Buffer: 100, Windows: paths.NearBDP, Traffic: paths.Chunks, Size: 120_000}
	o := c.after(t, 10*time.Second, 20*time.Second)
	want(t, o.Goodput >= 0.7*c.Rate.Rate(), "0.7 of the link", c, o)
}

// The marks stop after 5 s. Prague once went on growing at its virtual RTT, and halving at its true one.
func TestPragueHoldsItsOwnWhereMarksHaveGivenWayToDrops(t *testing.T) {
	c := Case{Controller: prague, Seed: 354, Rate: 20, RTT: 4, Buffer: 5, EarlyMark: 0.053, Neighbour: stock, NeighbourRTT: 4}
	o := c.after(t, 8*time.Second, 4*time.Second)
	want(t, o.Goodput >= o.Neighbour/2, "half of its neighbour's rate", c, o)
}

// What a flow delivers between its pauses once passed for a link that had fallen, whenever a reply met a radio's queue.
func TestBBRKeepsItsWindowWhenAShortReplyMeetsAQueue(t *testing.T) {
	testkit.SkipIfShort(t)
	c := Case{Controller: bbr, Seed: 515, Rate: 210, RTT: 1.5, Medium: paths.Cellular, Buffer: 1100, Traffic: paths.Replies, Size: 40_000}
	c.watch(t, 30*time.Second, func(at time.Duration, stats cc.Stats) {
		if at > 6*time.Second && stats.InFlight == 0 && stats.Window < c.Size {
			t.Errorf("at %v, a window of %d bytes does not hold a reply of %d", at, stats.Window, c.Size)
		}
	})
}

// Alpha once took so long to rise that Prague kept every packet marked for tens of seconds, and its neighbour went into holds.
func TestPragueSoonDrainsItsQueueAfterTheLinkFalls(t *testing.T) {
	c := Case{Controller: prague, Rate: 6.1, RTT: 290, Queue: paths.CoDel, Buffer: 3000, LaterRate: 0.67}
	o := c.after(t, 7*time.Second, 3*time.Second)
	want(t, o.Queue.P50 < c.finalRTT()/4 && o.Used > 0.7, "under a quarter of an RTT of queue after 7 s, and 0.7 of the link in use", c, o)
}
