package cc_test

import (
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/ecnquic/ecnquic/cc"
	"github.com/ecnquic/ecnquic/ecn"
	"github.com/ecnquic/ecnquic/test/testkit/seeded"
)

func TestMain(m *testing.M) { seeded.Main(m) }

// A world is a Sender, and an honest peer behind a path that marks, drops and reorders at will.
type world struct {
	*cc.Sender
	scalable bool
	modelled bool
	now      cc.Time
	next     cc.PacketNumber
	flight   []cc.Packet
	lost     []cc.Packet
	counts   ecn.Counts
	largest  cc.PacketNumber
	cutAfter cc.PacketNumber // the last packet sent before the latest reduction

	lossAfter cc.PacketNumber // the last packet sent before the latest loss was declared
}

func (w *world) send(t *rapid.T) {
	for range rapid.IntRange(1, 30).Draw(t, "packets") {
		limit, wake := w.Limit(w.now)
		if limit != cc.NoLimit {
			if limit == cc.WindowLimited && len(w.flight) == 0 || limit != cc.WindowLimited && wake <= w.now {
				t.Fatalf("stalled: limit %v until %v at %v", limit, wake, w.now)
			}
			if wake.Sub(w.now) > time.Minute {
				t.Fatalf("waits %v", wake.Sub(w.now))
			}
			w.now = wake
			continue
		}
		w.next += cc.PacketNumber(rapid.IntRange(1, 2).Draw(t, "gap"))
		p := cc.Packet{Number: w.next, Size: rapid.SampledFrom([]cc.Bytes{mss, mss, 40}).Draw(t, "size"), Codepoint: w.CodepointFor(w.now, cc.Data)}
		w.OnSent(w.now, p)
		w.flight = append(w.flight, p)
	}
}

func (w *world) ack(t *rapid.T) {
	if len(w.flight) == 0 {
		t.Skip()
	}
	from := rapid.IntRange(0, len(w.flight)-1).Draw(t, "from")
	to := rapid.IntRange(from+1, len(w.flight)).Draw(t, "to")
	ack, marks, newest := cc.Ack{RTT: steadyRTT}, 0, w.flight[to-1].Number
	for _, p := range w.flight[from:to] {
		if p.Codepoint.IsECT() && rapid.IntRange(0, 9).Draw(t, "mark") == 9 {
			p.Codepoint, marks = ecn.CE, marks+1
		}
		w.counts.Add(p.Codepoint)
		ack.Acked = append(ack.Acked, p.Number)
	}
	if rapid.Bool().Draw(t, "earlier ones are lost") {
		for _, p := range w.flight[:from] {
			ack.Lost, w.lost = append(ack.Lost, p.Number), append(w.lost, p)
		}
		from = 0
	}
	w.flight = slices.Delete(w.flight, from, to)
	w.largest = max(w.largest, newest)
	ack.Largest, ack.Counts = w.largest, w.counts

	before := w.Stats(w.now)
	w.OnAck(w.now, &ack)
	after := w.Stats(w.now)
	if len(ack.Lost) > 0 {
		defer func() { w.lossAfter = w.next }()
	}
	cuts := after.Reductions.CE + after.Reductions.Loss - before.Reductions.CE - before.Reductions.Loss
	switch {
	case before.ECN == cc.ECNFailed || after.ECN == cc.ECNFailed:
	case after.CEMarks-before.CEMarks != uint64(marks):
		t.Fatalf("counted %d of %d marks", after.CEMarks-before.CEMarks, marks)
	case w.modelled:
		w.checkMarkedRound(t, before, after, newest)
		return
	case marks == 0 && len(ack.Lost) == 0 && after.Window < before.Window && after.Reductions.Persistent == before.Reductions.Persistent:
		t.Fatalf("the window fell from %d to %d for nothing", before.Window, after.Window)
	case w.scalable:
	case marks > 0 && after.Window > before.Window:
		t.Fatalf("an echo grew the window from %d to %d", before.Window, after.Window)
	case cuts > 1 || cuts == 1 && newest <= w.cutAfter:
		t.Fatalf("%d more cuts for the window that ends at %d", cuts, w.cutAfter)
	}
	if cuts > 0 {
		w.cutAfter = w.next
	}
}

// checkMarkedRound is for a model, which also moves its window without a signal.
func (w *world) checkMarkedRound(t *rapid.T, before, after cc.Stats, newest cc.PacketNumber) {
	if after.Reductions.CE == before.Reductions.CE {
		return
	}
	// A loss may have had this round's cut already.
	cutIsDue := newest > w.lossAfter && after.Model.State != "probe_rtt" && before.Model.State != "probe_rtt"
	if newest <= w.cutAfter || cutIsDue && after.Window > max(before.Window*7/10+1, mss) {
		t.Fatalf("a mark on packet %d, after a cut at %d, took the window from %d to %d", newest, w.cutAfter, before.Window, after.Window)
	}
	w.cutAfter = w.next
}

func (w *world) lateArrival(t *rapid.T) {
	if len(w.lost) == 0 {
		t.Skip()
	}
	p := w.lost[len(w.lost)-1]
	w.lost = w.lost[:len(w.lost)-1]
	w.counts.Add(p.Codepoint)
	undone := w.Stats(w.now).Reductions.Undone
	w.OnAck(w.now, &cc.Ack{Largest: w.largest, Counts: w.counts, RTT: steadyRTT, Spurious: []cc.PacketNumber{p.Number}})
	if w.Stats(w.now).Reductions.Undone > undone {
		w.cutAfter = -1
	}
}

func (w *world) check(t *rapid.T) {
	stats, inFlight, floor := w.Stats(w.now), cc.Bytes(0), cc.Bytes(mss)
	for _, p := range w.flight {
		inFlight += p.Size
	}
	if w.scalable {
		floor /= 4
	}
	honest := stats.Reason == "" || stats.Reason == cc.BlackHole || stats.Reason == cc.AllCE
	if stats.InFlight != inFlight || stats.Window < floor || stats.Lost != uint64(len(w.lost)) ||
		stats.Reductions.Undone > stats.Reductions.Loss || !honest {
		t.Fatalf("with %d bytes in flight and %d packets lost: %+v", inFlight, len(w.lost), stats)
	}
}

func TestInvariantsHoldOverRandomEvents(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		a := rapid.SampledFrom(cc.Algorithms()).Draw(t, "algorithm")
		sender, err := cc.NewSender(cc.Config{Algorithm: a})
		if err != nil {
			t.Fatal(err)
		}
		w := &world{Sender: sender, scalable: a.Codepoint == ecn.ECT1, modelled: sender.Stats(0).Model.State != "", cutAfter: -1, lossAfter: -1}
		w.now = cc.Time(rapid.Int64Range(-1e18, 1e18).Draw(t, "origin"))
		t.Repeat(map[string]func(*rapid.T){
			"": w.check, "send": w.send, "ack": w.ack, "late arrival": w.lateArrival,
			"wait": func(t *rapid.T) { w.now = w.now.Add(time.Duration(rapid.IntRange(0, 500).Draw(t, "ms")) * ms) },
		})
	})
}
