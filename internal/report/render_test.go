package report

import (
	"encoding/xml"
	"errors"
	"io"
	"strings"
	"testing"

	"github.com/ecnquic/ecnquic/cc"
	"github.com/ecnquic/ecnquic/internal/quictest"
)

func html(t *testing.T, page *Page) string {
	t.Helper()
	var out strings.Builder
	quictest.Check(t, page.WriteHTML(&out))
	return out.String()
}

func wantAll(t *testing.T, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			t.Errorf("no %q in:\n%.2000s", part, text)
		}
	}
}

func TestPageOverlaysRunsAndNeedsNothingElse(t *testing.T) {
	page := new(Page)
	for _, name := range []string{"client.json", "stream.jsonl", "lab.json", "probe.json", "error.json"} {
		_, saved := sample(t, name)
		page.Add(name, saved)
	}
	got := html(t, page)
	wantAll(t, got, "Window (KiB)", "Goodput (Mbit/s)", "RTT (ms)", "client.json: reno", "lab.json: prague", "L4S can work", "duration limit")
	if strings.Count(got, "<svg") != 1 || strings.Contains(got, "<script") || strings.Contains(got, " src=") || strings.Contains(got, " href=") {
		t.Error("want one chart, and no script or other file")
	}
}

func TestSignalsAreDrawn(t *testing.T) {
	draw := func(counts Counts) string {
		in := Interval{End: 1, Reading: Reading{Counts: counts}}
		return html(t, NewPage(Saved{Result: &Result{Intervals: []Interval{in}}}))
	}
	seen := map[string]bool{}
	for _, counts := range []Counts{{}, {CEMarks: 1}, {PacketsLost: 1}, {Holds: 1}} {
		seen[draw(counts)] = true
	}
	if len(seen) != 4 {
		t.Errorf("no signal, a mark, a loss and a hold make %d different pictures", len(seen))
	}
}

func TestTextFromFilesStaysText(t *testing.T) {
	const hostile = "</text></svg><script>\x1b&"
	_, lab := sample(t, "lab.json")
	_, probe := sample(t, "probe.json")
	_, client := sample(t, "client.json")
	run := &lab.Lab.Runs[0]
	lab.Lab.Scenario.Name, run.Name, run.Error, run.Summary.ECN = hostile, hostile, hostile, ECN{State: cc.ECNFailed, Reason: hostile}
	probe.Probe.Server, probe.Probe.Forward.Verdict = hostile, hostile
	client.Result.Test.Server, client.Result.Test.Controller = hostile, hostile
	page := new(Page)
	for _, saved := range []Saved{lab, probe, client} {
		page.Add(hostile, saved)
	}
	if got := html(t, page); strings.Contains(got, "<script") || strings.Contains(got, "\x1b") || !strings.Contains(got, "&lt;script&gt;") {
		t.Error("the text became markup, or was lost")
	}

	var svg strings.Builder
	quictest.Check(t, page.WriteSVG(&svg))
	var err error
	for decoder := xml.NewDecoder(strings.NewReader(svg.String())); err == nil; {
		_, err = decoder.Token()
	}
	if !errors.Is(err, io.EOF) {
		t.Errorf("the SVG is not well-formed: %v", err)
	}
}

func TestTextShowsEachIntervalAndASummaryInWords(t *testing.T) {
	counts := Counts{Bytes: 1 << 20, Goodput: 8_388_608, PacketsSent: 900, PacketsLost: 2, CEMarks: 7, Holds: 3}
	var out strings.Builder
	replay(t, &Result{
		Test:      &Test{Server: "192.0.2.1:3168", Controller: "reno", Connections: 1, Direction: Reverse},
		Intervals: []Interval{{End: 1, Reading: Reading{Counts: counts, Window: 50 << 10, RTT: 41.25}}},
		Outcome:   Outcome{Interrupted: true, Summary: &Summary{Counts: counts, ECN: ECN{State: cc.ECNFailed, Reason: cc.Bleached}}},
	}, NewText(&out))
	wantAll(t, strings.Join(strings.Fields(out.String()), " "), "Server unverified",
		"0.00-1.00 1.00 MiB 8.39 Mbit/s 50.0 KiB 41.2 ms 7 2 3",
		"Summary so far, server to client", "ECN did not work on this path (bleached: the path clears")
}

func TestEveryECNStateHasItsOwnWords(t *testing.T) {
	states := []ECN{{State: cc.ECNTesting}, {State: cc.ECNCapable}, {State: cc.ECNFailed}, {State: cc.ECNDisabled}, {State: cc.ECNUnsupported}}
	for reason := range reasons {
		states = append(states, ECN{State: cc.ECNFailed, Reason: reason}, ECN{State: cc.ECNCapable, RecoveredFrom: reason})
	}
	verdicts := map[string]bool{}
	for _, state := range states {
		verdicts[(&Summary{ECN: state}).Verdict()] = true
	}
	if len(verdicts) != len(states) {
		t.Errorf("%d states have these verdicts: %v", len(states), verdicts)
	}
}

func TestSeriesJoinsIntervalsAndLosesNoCount(t *testing.T) {
	const count = 10*maxPoints + 1
	var series Series
	for i := range count {
		series.Interval(Interval{Start: Seconds(i), End: Seconds(i + 1), Reading: Reading{Counts: Counts{Bytes: 1000, Goodput: 8000, CEMarks: 1}}})
	}
	var (
		marks uint64
		end   Seconds
	)
	kept := series.Result(Outcome{}).Intervals
	for _, in := range kept {
		if in.Start != end || in.Goodput != 8000 {
			t.Fatalf("after %v s: %+v", end, in)
		}
		marks, end = marks+in.CEMarks, in.End
	}
	if len(kept) > maxPoints || marks != count || end != count {
		t.Errorf("%d intervals hold %d marks and end at %v", len(kept), marks, end)
	}
}
