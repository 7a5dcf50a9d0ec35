package link

import (
	"time"

	"github.com/ecnquic/ecnquic/internal/histogram"
)

// Stats describes one direction, since the link was made or last reset.
type Stats struct {
	Packets uint64 // that passed the queue
	Marks   uint64 // set by the queue, by Mark or by the script
	Drops   uint64 // by the queue or the policer
	Lost    uint64 // to Loss, the script or a fault

	Utilisation float64 // the share of the time that the link was sending, or of a Trace's chances that it used; 0 with neither
	MeanQueue   float64 // packets waiting, averaged over time

	Delay    Delays // in the queue
	L4SDelay Delays // the same, of the ECT(1) packets alone and those that arrived as CE
}

// Delays sums up how long packets waited.
type Delays struct{ Mean, P50, P95, P99 time.Duration }

type counters struct {
	since              time.Duration
	marks, drops, lost uint64
	busy               time.Duration
	all, l4s           waits
}

type waits struct {
	count   uint64
	seconds float64
	spread  histogram.Histogram
}

func newCounters(now time.Duration) *counters {
	return &counters{since: now, all: waits{spread: histogram.Histogram{}}, l4s: waits{spread: histogram.Histogram{}}}
}

func (c *counters) onTransmit(p *packet, waited, sending time.Duration) {
	c.busy += sending
	c.all.add(waited)
	if p.l4s {
		c.l4s.add(waited)
	}
}

func (w *waits) add(d time.Duration) {
	w.count++
	w.seconds += d.Seconds()
	w.spread.Add(d)
}

func (w *waits) delays() Delays {
	mean := time.Duration(w.seconds / float64(max(w.count, 1)) * float64(time.Second))
	return Delays{Mean: mean, P50: w.spread.Quantile(0.5), P95: w.spread.Quantile(0.95), P99: w.spread.Quantile(0.99)}
}

func (c *counters) snapshot(now time.Duration) Stats {
	elapsed := max(now-c.since, 1).Seconds()
	return Stats{
		Packets: c.all.count, Marks: c.marks, Drops: c.drops, Lost: c.lost,
		Utilisation: min(c.busy.Seconds()/elapsed, 1),
		MeanQueue:   c.all.seconds / elapsed, // Little's law
		Delay:       c.all.delays(), L4SDelay: c.l4s.delays(),
	}
}
