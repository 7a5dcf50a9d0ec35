package transport

import (
	"maps"
	"slices"
	"time"

	"github.com/ecnquic/ecnquic/cc"
)

// Totals are the sums over one controller's connections. None of them ever falls.
// A connection that changes its controller counts as closed under the old one, and as new under the next.
type Totals struct {
	Controller          string
	Connections, Closed uint64

	// These count each connection once for every state that it has been in, and every reason that it failed for.
	States   map[cc.ECNState]uint64
	Failures map[cc.Reason]uint64

	Sent       cc.SentCounts
	CEMarks    uint64
	Lost       uint64 // packets declared so
	Spurious   uint64 // those of them that arrived after all
	Reductions cc.Reductions
	Holds      uint64

	Delivered          cc.Bytes
	Limited            LimitedSeconds
	BusySeconds        float64 // the sum of [cc.Stats.Busy]
	Resumed, Retreated uint64  // connections

	// A flow adds to these every tenth of a second, or every round trip if that is longer, while data is being acknowledged.
	Queue   Histogram // the RTT above its least, in seconds
	Goodput Histogram // in bit/s, of the spans in which the network was the limit
}

// LimitedSeconds are sums of [cc.Limited]. A busy server's would overflow a [time.Duration] within days.
type LimitedSeconds struct{ Network, Application, FlowControl, MaxRate float64 }

// A Histogram counts samples by their size.
type Histogram struct {
	Bounds []float64 // rising, each twice the last
	Counts []uint64  // of the samples up to each bound and above the one before; the extra one is of those above all
	Sum    float64
}

func newHistogram(least float64, bounds int) Histogram {
	h := Histogram{Counts: make([]uint64, bounds+1)}
	for i := range bounds {
		h.Bounds = append(h.Bounds, least*float64(uint64(1)<<i))
	}
	return h
}

func (h *Histogram) add(sample float64) {
	bucket, _ := slices.BinarySearch(h.Bounds, sample)
	h.Counts[bucket]++
	h.Sum += sample
}

func (h *Histogram) clone() Histogram {
	return Histogram{slices.Clone(h.Bounds), slices.Clone(h.Counts), h.Sum}
}

func newTotals(controller string) *Totals {
	const (
		leastQueue, queueBounds     = time.Millisecond, 14 // up to 8 s
		leastGoodput, goodputBounds = 15625, 21            // through 1 Mbit/s, up to 16 Gbit/s
	)
	return &Totals{
		Controller: controller, States: map[cc.ECNState]uint64{}, Failures: map[cc.Reason]uint64{},
		Queue: newHistogram(leastQueue.Seconds(), queueBounds), Goodput: newHistogram(leastGoodput, goodputBounds),
	}
}

func (t *Totals) clone() Totals {
	c := *t
	c.States = maps.Clone(t.States)
	c.Failures = maps.Clone(t.Failures)
	c.Queue = t.Queue.clone()
	c.Goodput = t.Goodput.clone()
	return c
}

// add books what a flow has done between two snapshots.
func (t *Totals) add(from, to *cc.Stats) {
	t.Sent.NotECT += to.Sent.NotECT - from.Sent.NotECT
	t.Sent.ECT0 += to.Sent.ECT0 - from.Sent.ECT0
	t.Sent.ECT1 += to.Sent.ECT1 - from.Sent.ECT1
	t.CEMarks += to.CEMarks - from.CEMarks
	t.Lost += to.Lost + to.Spurious - from.Lost - from.Spurious
	t.Spurious += to.Spurious - from.Spurious
	t.Reductions.CE += to.Reductions.CE - from.Reductions.CE
	t.Reductions.Loss += to.Reductions.Loss - from.Reductions.Loss
	t.Reductions.Persistent += to.Reductions.Persistent - from.Reductions.Persistent
	t.Reductions.Undone += to.Reductions.Undone - from.Reductions.Undone
	t.Holds += to.Holds - from.Holds
	t.Delivered += to.Delivered - from.Delivered
	t.Limited.add(&from.Limited, &to.Limited)
	t.BusySeconds += (to.Busy - from.Busy).Seconds()
	if to.Resume != from.Resume && to.Resume == cc.Resumed {
		t.Resumed++
	}
	if to.Resume != from.Resume && to.Resume == cc.Retreated {
		t.Retreated++
	}
}

func (l *LimitedSeconds) add(from, to *cc.Limited) {
	l.Network += (to.Network - from.Network).Seconds()
	l.Application += (to.Application - from.Application).Seconds()
	l.FlowControl += (to.FlowControl - from.FlowControl).Seconds()
	l.MaxRate += (to.MaxRate - from.MaxRate).Seconds()
}
