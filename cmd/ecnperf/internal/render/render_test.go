package render

import (
	"bytes"
	"encoding/xml"
	"errors"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/ecnquic/ecnquic/cc"
	"github.com/ecnquic/ecnquic/cmd/ecnperf/internal/result"
	"github.com/ecnquic/ecnquic/test/testkit"
)

func html(t *testing.T, page *Page) string {
	t.Helper()
	var out strings.Builder
	testkit.Check(t, page.WriteHTML(&out))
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
		saved := loadSample(t, name)
		page.Add(name, saved)
	}
	got := html(t, page)
	wantAll(t, got, "Window (KiB)", "Goodput (Mbit/s)", "RTT (ms)", "client.json: reno", "lab.json: prague", "L4S can work", "duration limit")
	if strings.Count(got, "<svg") != 2 || strings.Contains(got, "<script") || strings.Contains(got, " src=") || strings.Contains(got, " href=") {
		t.Error("want one chart for each width of screen, and no script or other file")
	}
}

func TestSignalsAreDrawn(t *testing.T) {
	draw := func(counts result.Counts) string {
		in := result.Interval{End: 1, Reading: result.Reading{Counts: counts}}
		return html(t, NewPage(result.Saved{Result: &result.Result{Intervals: []result.Interval{in}}}))
	}
	seen := map[string]bool{}
	for _, counts := range []result.Counts{{}, {CEMarks: 1}, {PacketsLost: 1}, {Holds: 1}} {
		seen[draw(counts)] = true
	}
	if len(seen) != 4 {
		t.Errorf("no signal, a mark, a loss and a hold make %d different pictures", len(seen))
	}
}

func TestTextFromFilesStaysText(t *testing.T) {
	const hostile = "</text></svg><script>\x1b&"
	lab := loadSample(t, "lab.json")
	probe := loadSample(t, "probe.json")
	client := loadSample(t, "client.json")
	run := &lab.Lab.Runs[0]
	lab.Lab.Scenario.Name, run.Name, run.Error, run.Summary.ECN = hostile, hostile, hostile, result.ECN{State: cc.ECNFailed, Reason: hostile}
	probe.Probe.Server, probe.Probe.Forward.Verdict = hostile, hostile
	client.Result.Test.Server, client.Result.Test.Controller = hostile, hostile
	page := new(Page)
	for _, saved := range []result.Saved{lab, probe, client} {
		page.Add(hostile, saved)
	}
	if got := html(t, page); strings.Contains(got, "<script") || strings.Contains(got, "\x1b") || !strings.Contains(got, "&lt;script&gt;") {
		t.Error("the text became markup, or was lost")
	}

	var svg strings.Builder
	testkit.Check(t, page.WriteSVG(&svg))
	var err error
	for decoder := xml.NewDecoder(strings.NewReader(svg.String())); err == nil; {
		_, err = decoder.Token()
	}
	if !errors.Is(err, io.EOF) {
		t.Errorf("the SVG is not well-formed: %v", err)
	}
}

func TestTextShowsEachIntervalAndASummaryInWords(t *testing.T) {
	counts := result.Counts{Bytes: 1 << 20, Goodput: 8_388_608, PacketsSent: 900, PacketsLost: 2, CEMarks: 7, Holds: 3}
	var out strings.Builder
	text := NewText(&out, 0)
	text.Start(result.Test{Server: "192.0.2.1:3168", Controller: "reno", Connections: 1, Direction: result.Reverse})
	text.Interval(result.Interval{End: 1, Reading: result.Reading{Counts: counts, Window: 50 << 10, RTT: 41.25}})
	testkit.Check(t, text.End(result.Outcome{Interrupted: true, Summary: &result.Summary{Counts: counts, ECN: result.ECN{State: cc.ECNFailed, Reason: cc.Bleached}}}))
	wantAll(t, strings.Join(strings.Fields(out.String()), " "), "Server unverified",
		"0.00-1.00 1.00 MiB 8.39 Mbit/s 50.0 KiB 41.2 ms 7 2 3",
		"Summary so far, server to client", "ECN did not work on this path (bleached: the path clears")
}

func TestEveryECNStateHasItsOwnWords(t *testing.T) {
	states := []result.ECN{{State: cc.ECNTesting}, {State: cc.ECNCapable}, {State: cc.ECNFailed}, {State: cc.ECNDisabled}, {State: cc.ECNUnsupported}}
	for reason := range reasons {
		states = append(states, result.ECN{State: cc.ECNFailed, Reason: reason}, result.ECN{State: cc.ECNCapable, RecoveredFrom: reason})
	}
	verdicts := map[string]bool{}
	for _, state := range states {
		verdicts[ECNVerdict(&result.Summary{ECN: state})] = true
	}
	if len(verdicts) != len(states) {
		t.Errorf("%d states have these verdicts: %v", len(states), verdicts)
	}
}

func FuzzLoad(f *testing.F) {
	paths, _ := filepath.Glob(sampleDir + "*")
	for _, path := range paths {
		data, err := os.ReadFile(path)
		testkit.Check(f, err)
		f.Add(data)
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		runs, _ := result.Load(bytes.NewReader(data))
		for _, saved := range runs {
			var page strings.Builder
			if NewPage(saved).WriteHTML(&page) == nil && strings.Contains(page.String(), "<script") {
				t.Error("the page has a script")
			}
		}
	})
}

const sampleDir = "../result/testdata/schema1/"

func loadSample(t *testing.T, name string) result.Saved {
	t.Helper()
	data, err := os.ReadFile(sampleDir + name)
	testkit.Check(t, err)
	saved, err := result.Load(bytes.NewReader(data))
	testkit.Check(t, err)
	return saved[0]
}

func TestWhatWasNotMeasuredIsAbsent(t *testing.T) {
	data, err := os.ReadFile(sampleDir + "../iperf3/receiver.json")
	testkit.Check(t, err)
	runs, err := result.Load(bytes.NewReader(data))
	testkit.Check(t, err)
	page := html(t, NewPage(runs[0]))
	wantAll(t, page, "Goodput (Mbit/s)", "iperf3 reports no marks", "as the server saw it, with 127.0.0.1:")
	for _, absent := range []string{"RTT p50", "RTT (ms)", "Window (KiB)", "<th>Lost", "0.00 ms"} {
		if strings.Contains(page, absent) {
			t.Errorf("it shows %q", absent)
		}
	}
	if strings.Contains(html(t, NewPage(loadSample(t, "client.json"))), "iperf3") {
		t.Error("a page without a run of iperf3's speaks of it")
	}
}

func TestEachDirectionAndEachFlowIsDrawn(t *testing.T) {
	flow := func(connection int, way result.Direction, rate result.BitRate) result.FlowReading {
		return result.FlowReading{FlowID: result.FlowID{Connection: connection, Direction: way}, Reading: result.Reading{Counts: result.Counts{Goodput: rate, PacketsSent: 1}, RTT: 40}}
	}
	both := result.Result{Test: &result.Test{Direction: result.Both}, Intervals: []result.Interval{{End: 1, Flows: []result.FlowReading{
		flow(1, result.Forward, 1), flow(2, result.Forward, 2), flow(1, result.Reverse, 10), flow(2, result.Reverse, 20),
	}}}}
	runs := byDirection(result.Run{Result: both})
	if len(runs) != 2 || runs[0].Intervals[0].Goodput != 1+2 || runs[1].Intervals[0].Goodput != 10+20 {
		t.Errorf("%+v", runs)
	}
	plain := html(t, NewPage(result.Saved{Result: &both, Notes: []string{"partial"}}))
	wantAll(t, plain, "client to server", "server to client", "Each flow", "Packets marked", "Share of RTTs", "<li>partial")
	both.Intervals[0].Omitted = true
	if shaded := html(t, NewPage(result.Saved{Result: &both})); strings.Count(shaded, "fill-opacity") <= strings.Count(plain, "fill-opacity") {
		t.Error("omitted time is not shaded")
	}
}
