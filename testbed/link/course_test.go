package link

import (
	"encoding/binary"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/ecnquic/ecnquic/ecn"
)

// At this rate, a packet of the tests takes a millisecond.
const (
	payloadSize      = 1250 - headerSize
	onePerMilli Rate = 10 * Mbps
)

type delivery struct {
	number    uint32
	at        time.Duration
	codepoint ecn.Codepoint
}

// pass sends count packets through a path, one every gap, with the codepoints in turn.
func pass(t *testing.T, path Path, count int, gap time.Duration, codepoints ...ecn.Codepoint) (out []delivery, stats Stats) {
	t.Helper()
	m, err := newCourse(path, 1, Forward)
	if err != nil {
		t.Fatal(err)
	}
	var now time.Duration
	for i := range count {
		now = time.Duration(i) * gap
		data := binary.BigEndian.AppendUint32(make([]byte, 0, payloadSize), uint32(i))
		m.arrive(now, newPacket(packet{data: data[:payloadSize], codepoint: codepoints[i%len(codepoints)]}))
	}
	for next := m.nextDeparture(); next != never; next = m.nextDeparture() {
		now = max(now, next)
		for p := m.depart(now); p != nil; p = m.depart(now) {
			out = append(out, delivery{binary.BigEndian.Uint32(p.data), p.due, p.codepoint})
		}
	}
	return out, m.snapshot(now)
}

func inOrder(out []delivery) bool {
	return slices.IsSortedFunc(out, func(a, b delivery) int { return int(a.number) - int(b.number) })
}

func count(out []delivery, c ecn.Codepoint) (n uint64) {
	for _, d := range out {
		if d.codepoint == c {
			n++
		}
	}
	return n
}

func TestRateSpacesPacketsAndDelayFollows(t *testing.T) {
	out, stats := pass(t, Path{Rate: onePerMilli, Delay: 20 * time.Millisecond}, 5, 0, ecn.ECT0)
	for i, d := range out {
		if want := time.Duration(20+i+1) * time.Millisecond; d.at != want {
			t.Errorf("packet %d arrived at %v, want %v", i, d.at, want)
		}
	}
	if len(out) != 5 || stats.Delay.Mean != (0+1+2+3+4)*time.Millisecond/5 || math.Abs(stats.Utilisation-5.0/25) > 1e-9 {
		t.Errorf("%d packets, %+v", len(out), stats)
	}
}

func TestTailDropKeepsItsLimitAndMarksNothing(t *testing.T) {
	out, stats := pass(t, Path{Rate: onePerMilli, Queue: TailDrop{Limit: 10}}, 50, 0, ecn.ECT0)
	if want := 1 + 10; len(out) != want || stats.Drops != uint64(50-want) || stats.Marks != 0 {
		t.Errorf("%d packets, %+v", len(out), stats)
	}
}

func TestJitterKeepsTheOrderAndReorderingBreaksIt(t *testing.T) {
	const gap, delay, jitter = time.Millisecond, 10 * time.Millisecond, 5 * time.Millisecond
	out, _ := pass(t, Path{Delay: delay, Jitter: jitter}, 1000, gap, ecn.NotECT)
	var most time.Duration
	for _, d := range out {
		most = max(most, d.at-time.Duration(d.number)*gap-delay)
	}
	if !inOrder(out) || most > jitter || most < jitter*9/10 {
		t.Errorf("in order: %v; the most jitter: %v", inOrder(out), most)
	}
	if out, _ = pass(t, Path{Reorder: 0.1}, 1000, gap, ecn.NotECT); inOrder(out) || len(out) != 1000 {
		t.Errorf("reordering: %d packets, in order: %v", len(out), inOrder(out))
	}
}

func TestRandomLossAndMarksKeepTheirRates(t *testing.T) {
	out, stats := pass(t, Path{Loss: 0.1, Mark: 0.3}, 20000, 0, ecn.ECT0, ecn.NotECT)
	if math.Abs(float64(stats.Lost)/2000-1) > 0.1 || math.Abs(float64(stats.Marks)/(9000*0.3)-1) > 0.1 {
		t.Errorf("%+v", stats)
	}
	if count(out, ecn.CE) != stats.Marks || slices.ContainsFunc(out, func(d delivery) bool { return d.number%2 == 1 && d.codepoint != ecn.NotECT }) {
		t.Error("a Not-ECT packet was marked, or a mark was not counted")
	}
}

func TestScriptDecidesEachPacket(t *testing.T) {
	script := func(p Packet) Action { return []Action{Pass, Mark, Drop}[p.Number] }
	out, _ := pass(t, Path{Script: script}, 3, 0, ecn.ECT1)
	if want := []delivery{{0, 0, ecn.ECT1}, {1, 0, ecn.CE}}; !slices.Equal(out, want) {
		t.Errorf("got %v, want %v", out, want)
	}
}

func TestFaults(t *testing.T) {
	for fault, want := range map[Fault][]ecn.Codepoint{
		NoFault:   {ecn.NotECT, ecn.ECT0, ecn.ECT1, ecn.CE},
		Bleach:    {ecn.NotECT, ecn.NotECT, ecn.NotECT, ecn.NotECT},
		Remark:    {ecn.NotECT, ecn.ECT1, ecn.ECT0, ecn.CE},
		AllCE:     {ecn.NotECT, ecn.CE, ecn.CE, ecn.CE},
		BlackHole: {ecn.NotECT},
		Outage:    {},
	} {
		out, _ := pass(t, Path{Fault: fault}, 4, 0, ecn.NotECT, ecn.ECT0, ecn.ECT1, ecn.CE)
		if !slices.EqualFunc(out, want, func(d delivery, c ecn.Codepoint) bool { return d.codepoint == c }) {
			t.Errorf("fault %d: got %v, want %v", fault, out, want)
		}
	}
}

func TestREDGoesByTheAverageSoABurstPasses(t *testing.T) {
	if out, stats := pass(t, Path{Rate: onePerMilli, Queue: RED{}}, 100, 0, ecn.ECT0); len(out) != 100 || stats.Marks != 0 {
		t.Errorf("%+v", stats)
	}
}

func TestREDMarksWhatItWouldHaveDropped(t *testing.T) {
	// A burst of 60 that drains again: the average stays between the thresholds.
	path := Path{Rate: onePerMilli, Queue: RED{Min: 5, Max: 100, MaxProbability: 0.5, Weight: 0.2}}
	ect, marking := pass(t, path, 60, 0, ecn.ECT0)
	plain, dropping := pass(t, path, 60, 0, ecn.NotECT)
	firstMark := slices.IndexFunc(ect, func(d delivery) bool { return d.codepoint == ecn.CE })
	if marking.Marks == 0 || marking.Drops != 0 || dropping.Marks != 0 ||
		int(plain[firstMark-1].number) != firstMark-1 || int(plain[firstMark].number) == firstMark {
		t.Errorf("the first mark is on packet %d; ECT: %+v; Not-ECT: %v", firstMark, marking, plain)
	}
	if ce, stats := pass(t, path, 60, 0, ecn.CE); count(ce, ecn.CE) != 60 || stats.Marks != 0 {
		t.Errorf("CE was not left as it is: %+v", stats)
	}
}

func TestREDDropsECTPastItsLimits(t *testing.T) {
	for name, c := range map[string]struct {
		queue       RED
		least, most int
	}{
		"full":                {RED{Limit: 10}, 11, 11},
		"past Max":            {RED{Min: 5, Max: 20, Weight: 1}, 21, 21},
		"gentle":              {RED{Min: 5, Max: 20, Weight: 1, Gentle: true}, 25, 39},
		"marking up to 2 Max": {RED{Min: 5, Max: 20, Weight: 1, Gentle: true, MarkPastMax: true}, 41, 41},
	} {
		if out, _ := pass(t, Path{Rate: onePerMilli, Queue: c.queue}, 60, 0, ecn.ECT0); len(out) < c.least || len(out) > c.most {
			t.Errorf("%s: %d of 60 packets passed, want %d to %d", name, len(out), c.least, c.most)
		}
	}
}

func TestDualPI2ServesL4SFirstAndMarksItAtTheStep(t *testing.T) {
	out, stats := pass(t, Path{Rate: onePerMilli, Queue: DualPI2{}}, 10, 0, ecn.ECT0, ecn.ECT1)
	var order []uint32
	for _, d := range out {
		order = append(order, d.number)
	}
	// Of the L4S packets, the first waits just 1 ms and the last has none behind it.
	if !slices.Equal(order, []uint32{0, 1, 3, 5, 7, 9, 2, 4, 6, 8}) || stats.Marks != 3 || count(out, ecn.ECT0) != 5 {
		t.Errorf("%v, %+v", out, stats)
	}
}

func TestDualPI2SharesBytesAndNotPackets(t *testing.T) {
	m, err := newCourse(Path{Rate: onePerMilli, Queue: DualPI2{Target: time.Hour}}, 1, Forward)
	if err != nil {
		t.Fatal(err)
	}
	const small = payloadSize / 20
	for range 1000 {
		m.arrive(0, newPacket(packet{data: make([]byte, payloadSize), codepoint: ecn.ECT1}))
		m.arrive(0, newPacket(packet{data: make([]byte, small), codepoint: ecn.ECT0}))
	}
	var classic, all float64
	for p := m.depart(100 * time.Millisecond); p != nil; p = m.depart(100 * time.Millisecond) {
		if all += float64(len(p.data)); !p.l4s {
			classic += small
		}
	}
	if share := classic / all; share < 0.08 || share > 0.1 {
		t.Errorf("the classic queue sent %.3f of the bytes, want a tenth", share)
	}
}

func TestDualPI2HoldsItsTargetUnderOverload(t *testing.T) {
	for _, c := range []ecn.Codepoint{ecn.NotECT, ecn.ECT0, ecn.ECT1} {
		_, stats := pass(t, Path{Rate: onePerMilli, Queue: DualPI2{}}, 60000, time.Millisecond/2, c)
		if p50 := stats.Delay.P50; p50 < 10*time.Millisecond || p50 > 20*time.Millisecond {
			t.Errorf("%v at twice the rate: %+v", c, stats)
		}
	}
}

func TestBadConfigNamesTheCause(t *testing.T) {
	for want, path := range map[string]Path{
		"rate":          {Rate: -1},
		"delay":         {Jitter: -1},
		"probabilities": {Loss: Probability(math.NaN())},
		"no fault":      {Fault: 99},
		"limit":         {Queue: TailDrop{Limit: -1}},
		"Min < Max":     {Queue: RED{Min: 9, Max: 3}},
		"DualPI2":       {Queue: DualPI2{Step: -1}},
	} {
		if _, err := New(Config{Reverse: path}); err == nil || !strings.Contains(err.Error(), want) || !strings.Contains(err.Error(), "reverse") {
			t.Errorf("want %q in: %v", want, err)
		}
	}
}

func TestPolicerPassesItsBurstAndThenItsRate(t *testing.T) {
	const burst, count = 20, 1000
	out, stats := pass(t, Path{Policer: Policer{Rate: onePerMilli / 4, Burst: burst * 1250}}, count, time.Millisecond, ecn.ECT0)
	if want := burst + count/4 - 1; len(out) != want || stats.Drops != count-uint64(want) || stats.Marks != 0 || stats.Delay.P99 != 0 {
		t.Errorf("%d passed, want %d: %+v", len(out), want, stats)
	}
	if _, err := newCourse(Path{Policer: Policer{Rate: Mbps}}, 1, Forward); err == nil || !strings.Contains(err.Error(), "burst of 0") {
		t.Errorf("a policer that could pass nothing: %v", err)
	}
}

func TestBunchesMeetTheQueueTogether(t *testing.T) {
	path := Path{Rate: onePerMilli, Queue: DualPI2{}}
	for bunch, marked := range map[time.Duration]bool{0: false, 10 * time.Millisecond: true} {
		path.Bunch = bunch
		out, stats := pass(t, path, 500, 2*time.Millisecond, ecn.ECT1)
		if len(out) != 500 || !inOrder(out) || stats.Marks > 0 != marked || stats.Delay.P99 > 3*time.Millisecond != marked {
			t.Errorf("bunches of %v: %d arrived, %+v", bunch, len(out), stats)
		}
	}
}
