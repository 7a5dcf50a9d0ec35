package link

import (
	"math"
	"net/netip"
	"testing"
	"time"

	"github.com/ecnquic/ecnquic/ecn"
)

func TestCoDelSignalsAfterAnIntervalAndThenEverSooner(t *testing.T) {
	for _, queue := range []Queue{CoDel{}, FQCoDel{}} {
		out, stats := pass(t, Path{Rate: onePerMilli, Queue: queue}, 600, 0, ecn.ECT0)
		// RFC 8289, section 3.3: the gap after the nth signal is the interval over the root of n.
		want, signals := 105.0, 0.0
		for _, d := range out {
			if d.codepoint == ecn.CE {
				if math.Abs(float64(d.number)-want) > 1 {
					t.Errorf("%T: a mark at %d ms, want %.0f", queue, d.number, want)
				}
				signals++
				want += 100 / math.Sqrt(signals)
			}
		}
		_, unmarked := pass(t, Path{Rate: onePerMilli, Queue: queue}, 600, 0, ecn.NotECT)
		if signals != 10 || stats.Drops != 0 || unmarked.Drops < 9 || unmarked.Marks != 0 {
			t.Errorf("%T: %+v, and without ECN %+v", queue, stats, unmarked)
		}
	}
}

func TestCoDelLetsABurstPass(t *testing.T) {
	if _, stats := pass(t, Path{Rate: onePerMilli, Queue: CoDel{}}, 100, 0, ecn.ECT0); stats.Marks+stats.Drops != 0 {
		t.Errorf("%+v", stats)
	}
}

func TestFQCoDelKeepsASparseFlowOutOfAnothersQueue(t *testing.T) {
	m, err := newCourse(Path{Rate: onePerMilli, Queue: FQCoDel{}}, 1, Forward)
	if err != nil {
		t.Fatal(err)
	}
	sparse := netip.MustParseAddrPort("192.0.2.1:1")
	for range 500 {
		m.arrive(0, newPacket(packet{data: make([]byte, payloadSize), codepoint: ecn.ECT0}))
	}
	const sentAt = 300 * time.Millisecond
	m.arrive(sentAt, newPacket(packet{data: make([]byte, payloadSize), codepoint: ecn.ECT0, from: sparse}))
	for p := m.depart(time.Second); p != nil; p = m.depart(time.Second) {
		if p.from == sparse {
			if p.due > sentAt+3*time.Millisecond || p.codepoint == ecn.CE {
				t.Errorf("it arrived at %v as %v", p.due, p.codepoint)
			}
			return
		}
	}
	t.Error("it never arrived")
}

func TestAggregationDeliversInBursts(t *testing.T) {
	const period = 4 * time.Millisecond
	out, _ := pass(t, Path{Rate: onePerMilli, Aggregate: period}, 40, 0, ecn.ECT0)
	bursts := map[time.Duration]int{}
	for _, d := range out {
		bursts[d.at]++
	}
	if len(out) != 40 || !inOrder(out) || len(bursts) < 10 || len(bursts) > 11 || bursts[2*period] != 4 {
		t.Errorf("%v", bursts)
	}
}

func TestDuplicatesKeepTheirRate(t *testing.T) {
	if out, _ := pass(t, Path{Duplicate: 0.25}, 4000, time.Millisecond, ecn.ECT0); len(out) < 4900 || len(out) > 5100 {
		t.Errorf("%d arrived", len(out))
	}
}
