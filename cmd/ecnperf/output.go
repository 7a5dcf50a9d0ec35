package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"strconv"
	"strings"
	"syscall"
	"time"

	"github.com/spf13/pflag"

	"github.com/ecnquic/ecnquic/cmd/ecnperf/internal/result"
)

// outputFlags are iperf3's ways of dressing and saving the output.
type outputFlags struct {
	json                       bool
	logFile, timestamps, title string
	unit                       result.Unit
}

func (f *outputFlags) register(flags *pflag.FlagSet, jsonUsage string) {
	flags.BoolVarP(&f.json, "json", "J", false, jsonUsage)
	flags.VarP(value[result.Unit]{&f.unit, "unit", result.ParseUnit}, "format", "f", "of rates: k, m, g or t for bits, K, M, G or T for bytes")
	flags.StringVar(&f.logFile, "logfile", "", "append the output to this `file`")
	flags.StringVar(&f.timestamps, "timestamps", "", "start each line with the time, in this strftime `format`")
	flags.Lookup("timestamps").NoOptDefVal = "%c "
	flags.Bool("forceflush", false, "no effect: output is never buffered")
}

// redirect points the app's output where the flags say. JSON gets no prefix.
func (a *app) redirect(f *outputFlags, isJSON bool) error {
	if f.logFile != "" {
		file, err := os.OpenFile(f.logFile, os.O_WRONLY|os.O_APPEND|os.O_CREATE, fileMode)
		if err != nil {
			return fmt.Errorf("--logfile: %w", err)
		}
		a.stdout, a.outputFile, a.logFile = file, file, file
	}
	if !isJSON && f.timestamps+f.title != "" {
		a.stdout = &prefixer{w: a.stdout, flags: f}
	}
	return nil
}

type prefixer struct {
	w       io.Writer
	flags   *outputFlags
	midLine bool
}

func (p *prefixer) Write(text []byte) (int, error) {
	var out []byte
	for line := range bytes.Lines(text) {
		if !p.midLine {
			if out = append(out, strftime(p.flags.timestamps, time.Now())...); p.flags.title != "" {
				out = append(out, p.flags.title+":  "...)
			}
		}
		out, p.midLine = append(out, line...), !bytes.HasSuffix(line, []byte("\n"))
	}
	_, err := p.w.Write(out)
	return len(text), err
}

var timeLayouts = map[byte]string{
	'a': "Mon", 'A': "Monday", 'b': "Jan", 'h': "Jan", 'B': "January", 'c': time.ANSIC, 'd': "02", 'e': "_2", 'D': "01/02/06", 'x': "01/02/06",
	'F': time.DateOnly, 'H': "15", 'I': "03", 'j': "002", 'm': "01", 'M': "04", 'p': "PM", 'r': "03:04:05 PM", 'R': "15:04", 'S': "05",
	'T': time.TimeOnly, 'X': time.TimeOnly, 'y': "06", 'Y': "2006", 'z': "-0700", 'Z': "MST", 't': "\t", 'n': "\n", '%': "%",
}

// strftime leaves a conversion that it does not know as it is, as the C library does.
func strftime(format string, t time.Time) (text string) {
	for {
		before, rest, _ := strings.Cut(format, "%")
		if rest == "" {
			return text + format
		}
		converted := "%" + rest[:1]
		if layout, known := timeLayouts[rest[0]]; known {
			converted = t.Format(layout)
		} else if rest[0] == 's' {
			converted = strconv.FormatInt(t.Unix(), 10)
		}
		text, format = text+before+converted, rest[1:]
	}
}

var errClosedPipe = errors.New("the output was closed")

// A pipeGuard ends the command once nobody reads its output.
type pipeGuard struct {
	w   io.Writer
	end context.CancelCauseFunc
}

func (g pipeGuard) Write(text []byte) (int, error) {
	n, err := g.w.Write(text)
	if errors.Is(err, syscall.EPIPE) || errors.Is(err, io.ErrClosedPipe) {
		g.end(errClosedPipe)
	}
	return n, err
}
