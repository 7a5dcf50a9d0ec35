package link

import (
	"io"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/ecnquic/ecnquic/ecn"
)

func mustRead(t *testing.T, text string) *Trace {
	t.Helper()
	trace, err := ReadTrace(strings.NewReader(text))
	if err != nil {
		t.Fatal(err)
	}
	return trace
}

func TestPacketsLeaveAtATracesChances(t *testing.T) {
	// Each packet has 1250 bytes. The second spans two chances, and the sixth ends the fifth chance exactly.
	out, _ := pass(t, Path{Trace: mustRead(t, "2\n2\n7\n10\n")}, 8, 0, ecn.ECT0)
	var times []time.Duration
	for _, d := range out {
		times = append(times, d.at/time.Millisecond)
	}
	if want := []time.Duration{2, 2, 7, 10, 12, 12, 12, 17}; !slices.Equal(times, want) {
		t.Errorf("they left at %d ms, want %d", times, want)
	}
}

func TestAChanceThatNoPacketWaitsForIsLost(t *testing.T) {
	out, stats := pass(t, Path{Trace: mustRead(t, "10\n")}, 2, 45*time.Millisecond, ecn.ECT0)
	if out[1].at != 50*time.Millisecond || stats.Delay.Mean != (10+5)*time.Millisecond/2 {
		t.Errorf("%+v, %+v", out, stats)
	}
}

func TestEveryQueueCarriesATracesCapacity(t *testing.T) {
	trace, err := Cellular(1, 2*Mbps)
	if err != nil {
		t.Fatal(err)
	}
	const seconds = 150 // so that it repeats
	for _, queue := range []Queue{TailDrop{}, RED{}, CoDel{}, FQCoDel{}, DualPI2{Target: time.Second}} {
		out, _ := pass(t, Path{Trace: trace, Queue: queue}, seconds*2000, time.Millisecond/2, ecn.ECT0)
		inTime := slices.IndexFunc(out, func(d delivery) bool { return d.at >= (seconds-1)*time.Second })
		share := Rate(inTime) * 1250 * 8 / (seconds - 1) / trace.Capacity(0, (seconds-1)*time.Second)
		if share < 0.95 || share > 1.001 {
			t.Errorf("%T carried %.3f of the capacity", queue, share)
		}
	}
}

func TestHowATraceWasSavedChangesNothing(t *testing.T) {
	want := mustRead(t, "0\n5\n5\n12\n").chances
	for _, text := range []string{
		"0\r\n5\r\n5\r\n12\r\n", "0\r5\r5\r12\r", "\n0\n\n 5\t\n5\n12", "\xef\xbb\xbf0\n5\n5\n12\n",
		"\xff\xfe0\x00\n\x005\x00\n\x005\x00\n\x001\x002\x00",
	} {
		if got := mustRead(t, text).chances; !slices.Equal(got, want) {
			t.Errorf("%q gave %v", text, got)
		}
	}
}

func TestALogOfRatesIsPlayedHoweverItWasSaved(t *testing.T) {
	trace := mustRead(t, "0,12\n0.5,1.2\n1,0\n")
	for i, want := range []Rate{12 * Mbps, 1.2 * Mbps, 0} {
		from := time.Duration(i) * 500 * time.Millisecond
		if got := trace.Capacity(from+1, from+490*time.Millisecond+1); math.Abs(float64(got-want)) > 1e3 || trace.Length() != 1500*time.Millisecond {
			t.Errorf("row %d offers %.0f bit/s, in a trace of %v", i, got, trace.Length())
		}
	}
	for _, text := range []string{
		"0 12\n0.5   1.2\n1 0", "0\t12\r\n0.5\t1.2\r\n1\t0\r\n", "0, 12\n0.5, 1.2\n1, 0\n", "0;12\n0,5;1,2\n1;0\n", "0 12\n0,5 1,2\n1 0\n",
		"A drive, 5G\n\ntime (s),rate (Mbit/s),\n0,12,\n,,\n0.5,1.2,\n1,0,\n", `"t","Mbps"` + "\n" + `"0","12"` + "\n" + `"0,5","1,2"` + "\n" + `"1","0"`,
		"# seconds Mb/s\n1766597700 1.2e1\n# a tunnel\n1766597700.5 1.2\n1766597701 0\n",
	} {
		if got := mustRead(t, text).chances; !slices.Equal(got, trace.chances) {
			t.Errorf("%q gave another trace", text)
		}
	}
}

// blankLines never ends.
type blankLines struct{}

func (blankLines) Read(b []byte) (int, error) {
	return copy(b, strings.Repeat(" ", 1000)+"\n"), nil
}

func TestABadTraceIsRefusedWithItsLineOrTheLimit(t *testing.T) {
	for want, input := range map[string]io.Reader{
		"is empty":        strings.NewReader("\r\n\n"),
		"every line is 0": strings.NewReader("0\n0\n"),
		"line 4: the time goes back, from 7 to 6":    strings.NewReader("1\r\n\r\n7\r\n6\r\n"),
		`line 2: "fast" is not`:                      strings.NewReader("1\nfast\n"),
		`line 1: "-1" is not`:                        strings.NewReader("-1\n"),
		"line 1: 1766597700000 ms is beyond":         strings.NewReader("1766597700000\n"),
		"line 2 is far too long":                     strings.NewReader("1\n" + strings.Repeat("1", 100_000)),
		"or has two columns, seconds and Mbit/s":     strings.NewReader("12.5\n"),
		"does not have the two columns":              strings.NewReader("0,1,2\n"),
		`line 3: "n/a" is not a number`:              strings.NewReader("s,rate\n0,5\n1,n/a\n"),
		`the row above has the time "n/a"`:           strings.NewReader("s,Mbit/s\nn/a,12.5\n1,8\n"),
		"line 2: the time goes back, to 3 s":         strings.NewReader("5,0\n3,1\n"),
		"12000000 Mbit/s is plainly in another unit": strings.NewReader("0 12000000\n"),
		`the unit "kbps"`:                            strings.NewReader("time,rate_kbps\n0,900\n"),
		`the unit "MB/s"`:                            strings.NewReader("time (s);rate (MB/s)\n0;9\n"),
		"the rows are 500 s apart":                   strings.NewReader("0,10\n500,10\n"),
		"some numbers have a point":                  strings.NewReader("0\t950.5\n1\t1,200\n"),
		"the rate -1 is negative":                    strings.NewReader("0,-1\n"),
		"too much to play":                           strings.NewReader("0,9000\n60,9000\n"),
		"passes nearly nothing, 12 kbit/s":           strings.NewReader("1000\n2000\n"),
		"passes nearly nothing, 6 kbit/s":            strings.NewReader("0,0.001\n1,0.002\n"),
		"limit of 64 MiB":                            blankLines{},
	} {
		if _, err := ReadTrace(input); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("want %q, got: %v", want, err)
		}
	}
}

// longestGap is between the chances from one time to another.
func longestGap(trace *Trace, from, to time.Duration) (gap time.Duration) {
	for c := trace.firstFrom(from); trace.timeOf(c) < to; c++ {
		gap = max(gap, trace.timeOf(c+1)-trace.timeOf(c))
	}
	return gap
}

func TestACellularLinkSwingsAndStallsAroundItsMean(t *testing.T) {
	for seed := range uint64(5) {
		trace, _ := Cellular(seed, 10*Mbps)
		again, _ := Cellular(seed, 10*Mbps)
		var rates []Rate
		for at := time.Duration(0); at < trace.Length(); at += time.Second {
			rates = append(rates, trace.Capacity(at, at+time.Second))
		}
		slices.Sort(rates)
		swing, stall := rates[len(rates)*9/10]/rates[len(rates)/10], longestGap(trace, 0, trace.Length())
		if math.Abs(float64(trace.MeanRate()/Mbps-10)) > 0.01 || swing < 2 || stall < 100*time.Millisecond || !slices.Equal(trace.chances, again.chances) {
			t.Errorf("seed %d: a mean of %.0f, a swing of %.1f times, and a stall of %v", seed, trace.MeanRate(), swing, stall)
		}
	}
	if _, err := Cellular(1, Rate(math.NaN())); err == nil {
		t.Error("a rate of NaN was accepted")
	}
}

func TestASatelliteLinkChangesEvery15Seconds(t *testing.T) {
	trace, _ := Satellite(1, 50*Mbps)
	for at := 15 * time.Second; at < trace.Length(); at += 15 * time.Second {
		calm, outage := longestGap(trace, at-14*time.Second, at-time.Second), longestGap(trace, at-time.Second, at)
		if calm > 4*time.Millisecond || outage < 30*time.Millisecond || trace.extraDelay(at) == trace.extraDelay(at-1) {
			t.Errorf("at %v: gaps of %v, an outage of %v, and %v of delay", at, calm, outage, trace.extraDelay(at))
		}
	}
	if out, _ := pass(t, Path{Trace: trace}, 1, 0, ecn.ECT0); out[0].at != trace.extraDelay(0) {
		t.Errorf("a packet took %v", out[0].at)
	}
}

func TestLossComesInBurstsOfTheGivenLength(t *testing.T) {
	const count = 200_000
	out, stats := pass(t, Path{Loss: 0.05, LossBurst: 8}, count, time.Millisecond, ecn.ECT0)
	bursts := 0
	for i := 1; i < len(out); i++ {
		if out[i].number != out[i-1].number+1 {
			bursts++
		}
	}
	if share, length := float64(stats.Lost)/count, float64(stats.Lost)/float64(bursts); math.Abs(share-0.05) > 0.005 || math.Abs(length-8) > 0.5 {
		t.Errorf("%.3f lost, in bursts of %.1f", share, length)
	}
}
