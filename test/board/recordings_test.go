package board_test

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

	"github.com/ecnquic/ecnquic/test/board"
	"github.com/ecnquic/ecnquic/test/paths"
	"github.com/ecnquic/ecnquic/test/testkit"
	"github.com/ecnquic/ecnquic/testbed/link"
)

var (
	l4sStep = flag.Duration("step", 0, "")
	asCall  = flag.Bool("call", false, "")
)

// loadRecording returns a case that plays a trace once. A file beside it that ends
// in .delay has the one-way delay in milliseconds, for each 10 ms.
func loadRecording(t *testing.T, path string) paths.Case {
	file, err := os.Open(path)
	testkit.Check(t, err)
	defer file.Close()
	trace, err := link.ReadTrace(file)
	if err != nil {
		t.Fatalf("%s: %v", path, err)
	}
	c := paths.Case{Seed: *seed, Length: trace.Length(), Path: paths.Path{Trace: trace, RTT: 40 * time.Millisecond, Buffer: 1000, PacketSize: 1280}}
	if *l4sStep > 0 {
		c.Queue, c.Step = paths.DualPI2, *l4sStep
	}
	if *asCall {
		c.Traffic = paths.Call
	}
	delays, err := os.ReadFile(strings.TrimSuffix(path, ".trace") + ".delay")
	if errors.Is(err, fs.ErrNotExist) {
		return c
	}
	testkit.Check(t, err)
	for i, word := range strings.Fields(string(delays)) {
		delay, err := time.ParseDuration(word + "ms")
		testkit.Check(t, err)
		c.Changes = append(c.Changes, paths.RTTAt(time.Duration(i)*10*time.Millisecond, 2*delay))
	}
	return c
}

func playRecordings(t *testing.T, plan board.Plan) {
	files, err := filepath.Glob(filepath.Join(*traces, "*.trace"))
	testkit.Check(t, err)
	if len(files) == 0 {
		t.Fatalf("%s has no file that ends in .trace", *traces)
	}
	table := tabwriter.NewWriter(os.Stdout, 0, 0, 2, ' ', 0)
	_, _ = fmt.Fprintln(table, "Controller\tRecording\tShare of the link\tMedian queue, ms\tDelay, ms\tDropped, %")
	for _, controller := range append(plan.Controllers, paths.Stock) {
		var columns [4][]float64
		for _, file := range files {
			c := loadRecording(t, file).Under(controller)
			o := run(t, c)
			figures := [...]float64{float64(o.Goodput / c.Trace.MeanRate()), 1000 * o.Queue.P50.Seconds(), 1000 * o.Delay.Seconds(), 100 * o.Dropped}
			writeRecording(table, controller, strings.TrimSuffix(filepath.Base(file), ".trace"), figures)
			for i, figure := range figures {
				columns[i] = append(columns[i], figure)
			}
		}
		var medians [len(columns)]float64
		for i, column := range columns {
			medians[i] = slices.Sorted(slices.Values(column))[len(column)/2]
		}
		writeRecording(table, controller, "(median)", medians)
	}
	testkit.Check(t, table.Flush())
}

func writeRecording(table *tabwriter.Writer, controller paths.Controller, name string, f [4]float64) {
	_, _ = fmt.Fprintf(table, "%s\t%s\t%.3f\t%.0f\t%.0f\t%.2f\n", controller, name, f[0], f[1], f[2], f[3])
}
