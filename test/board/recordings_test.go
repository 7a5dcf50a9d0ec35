package comparison

import (
	"errors"
	"flag"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"text/tabwriter"
	"time"

	"github.com/ecnquic/ecnquic/internal/testkit"
	"github.com/ecnquic/ecnquic/internal/video"
	"github.com/ecnquic/ecnquic/testbed/link"
	"github.com/ecnquic/ecnquic/transport/media"
)

var (
	traceDirectory = flag.String("traces", "", "the directory of Mahimahi files")
	traceQueue     = flag.String("queue", "taildrop", "before a trace: taildrop or dualpi2")
	l4sStep        = flag.Duration("step", ms, "of that DualPI2")
)

// call stands for a video call under bbr, among the names of controllers.
const call = "call"

// A recording is a trace, and maybe the one-way delay that was recorded with it.
type recording struct {
	name   string
	trace  *link.Trace
	delays []time.Duration // one for each delayPeriod
}

const delayPeriod = 10 * ms

func loadRecording(t *testing.T, path string) recording {
	file, err := os.Open(path)
	testkit.Check(t, err)
	defer file.Close()
	r := recording{name: strings.TrimSuffix(filepath.Base(path), ".trace")}
	if r.trace, err = link.ReadTrace(file); err != nil {
		t.Fatalf("%s: %v", path, err)
	}
	delays, err := os.ReadFile(strings.TrimSuffix(path, ".trace") + ".delay")
	if errors.Is(err, fs.ErrNotExist) {
		return r
	}
	testkit.Check(t, err)
	for word := range strings.FieldsSeq(string(delays)) {
		delay, err := time.ParseDuration(word + "ms")
		testkit.Check(t, err)
		r.delays = append(r.delays, delay)
	}
	return r
}

func (r recording) oneWay() time.Duration {
	if r.delays == nil {
		return 20 * ms
	}
	return slices.Min(r.delays)
}

func (r recording) playDelays(t *testing.T, l *link.Link) {
	testkit.Stagger()
	for _, delay := range r.delays {
		if err := errors.Join(l.SetDelay(link.Forward, delay), l.SetDelay(link.Reverse, delay)); err != nil {
			t.Error(err)
		}
		select {
		case <-time.After(delayPeriod):
		case <-t.Context().Done():
			return
		}
	}
}

// traceFigures are a share of the capacity, the delay at p50 and p95 in milliseconds, and the percentage lost.
// For a bulk flow those are of packets in the queue, and for a call of whole frames.
type traceFigures [4]float64

func inMilliseconds(d time.Duration) float64 { return d.Seconds() * 1000 }

// play runs a new connection for the length of the recording.
func (r recording) play(t *testing.T, queue link.Queue, sender string) (figures traceFigures) {
	config := testkit.Symmetric(2*r.oneWay(), link.Path{Trace: r.trace, Queue: queue})
	config.Seed = *seed
	testkit.Run(t, config, func(t *testing.T, n *testkit.Network) {
		n.ClientConfig.InitialPacketSize, n.ClientConfig.DisablePathMTUDiscovery = 0, false
		end := time.Now().Add(r.trace.Length())
		go r.playDelays(t, n.Link)
		if sender == call {
			figures = r.playCall(t, n, end)
			return
		}
		pair := connect(n, sender)
		upload := testkit.Bulk(t, pair.Client, pair.Server)
		time.Sleep(time.Until(end))
		stats := n.Stats(link.Forward)
		figures = traceFigures{
			float64(rateOf(upload.Received(), r.trace.Length()) / r.trace.MeanRate()),
			inMilliseconds(stats.Delay.P50), inMilliseconds(stats.DelayP95), 100 * float64(stats.Drops) / float64(stats.Drops+stats.Packets),
		}
	})
	return figures
}

func (r recording) playCall(t *testing.T, n *testkit.Network, end time.Time) traceFigures {
	pair, start := connect(n, "bbr"), time.Now()
	sender, err := media.NewSender(pair.Client, media.Config{Min: 150e3, Max: 100e6})
	testkit.Check(t, err)
	var c video.Call
	go c.Receive(t.Context(), pair.Server.ReceiveDatagram)
	go func() { _ = c.Send(t.Context(), sender, video.NewEncoder(*seed)) }() // a failure shows as frames lost
	time.Sleep(time.Until(end) + time.Second)
	frames := c.Between(start, end)
	return traceFigures{
		float64(frames.Rate()) / float64(r.trace.MeanRate()),
		inMilliseconds(frames.Delay(0.5) - r.oneWay()), inMilliseconds(frames.Delay(0.95) - r.oneWay()),
		100 * (1 - float64(len(frames.Whole()))/float64(len(frames))),
	}
}

func medians(all []traceFigures) (median traceFigures) {
	for i := range median {
		var column []float64
		for _, figures := range all {
			column = append(column, figures[i])
		}
		slices.Sort(column)
		median[i] = column[len(column)/2]
	}
	return median
}

// TestTraces is scripts/compare -traces.
func TestTraces(t *testing.T) {
	if *traceDirectory == "" {
		t.Skip("scripts/compare runs it")
	}
	queue := map[string]link.Queue{"taildrop": link.TailDrop{}, "dualpi2": link.DualPI2{Step: *l4sStep}}[*traceQueue]
	if queue == nil {
		t.Fatalf("-queue takes taildrop or dualpi2, not %q", *traceQueue)
	}
	entries, err := os.ReadDir(*traceDirectory)
	testkit.Check(t, err)
	var recordings []recording
	for _, entry := range entries {
		if filepath.Ext(entry.Name()) == ".trace" {
			recordings = append(recordings, loadRecording(t, filepath.Join(*traceDirectory, entry.Name())))
		}
	}
	if recordings == nil {
		t.Fatalf("%s has no file that ends in .trace", *traceDirectory)
	}

	table := tabwriter.NewWriter(os.Stdout, 0, 0, 2, ' ', 0)
	row := func(sender, trace string, f traceFigures) {
		_, _ = fmt.Fprintf(table, "%s\t%s\t%.3f\t%.0f\t%.0f\t%.2f\n", sender, trace, f[0], f[1], f[2], f[3])
	}
	_, _ = fmt.Fprintln(table, "Sender\tTrace\tShare\tp50, ms\tp95, ms\tLost, %")
	for _, sender := range chosenControllers(stock, "reno", "cubic", "prague", "bbr", call) {
		var all []traceFigures
		for _, r := range recordings {
			all = append(all, r.play(t, queue, sender))
			row(sender, r.name, all[len(all)-1])
		}
		row(sender, "(median)", medians(all))
	}
	testkit.Check(t, table.Flush())
}
