package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/ecnquic/ecnquic/cmd/ecnperf/internal/lab"
	"github.com/ecnquic/ecnquic/cmd/ecnperf/internal/render"
	"github.com/ecnquic/ecnquic/cmd/ecnperf/internal/result"
	"github.com/ecnquic/ecnquic/testbed/link"
)

type labFlags struct {
	given       lab.Scenario // the settings that replace the scenario's own
	controllers []string
	traceFile   string
	list, json  bool
	page        pageFlags
}

func (a *app) labCommand() *cobra.Command {
	f := new(labFlags)
	command := &cobra.Command{
		Use:   "lab [SCENARIO]",
		Short: "Compare controllers on an emulated bottleneck, without root",
		Long: `Send real QUIC over loopback through an emulated bottleneck, once for each
controller, and compare the results. A flag replaces the scenario's setting.`,
		Args: cobra.MaximumNArgs(1),
		RunE: func(command *cobra.Command, args []string) error {
			if f.list {
				for _, s := range lab.Scenarios() {
					command.Printf("%-14s%s\n", s.Name, s.About)
				}
				return nil
			}
			scenario, err := f.scenario(command.Flags(), args)
			if err != nil {
				return err
			}
			a.accepted = true
			return a.runLab(command.Context(), &scenario, f)
		},
	}
	flags := command.Flags()
	flags.SortFlags = false
	flags.BoolVar(&f.list, "list", false, "name the built-in scenarios")
	flags.Var(rateValue(&f.given.Rate), "rate", "of the bottleneck (K, M, G: powers of 1000)")
	flags.StringVar(&f.traceFile, "trace", "", "the bottleneck follows this `file`, in place of a rate: in Mahimahi format, or seconds and Mbit/s")
	flags.Var(timeValue(&f.given.RTT, time.Millisecond, "milliseconds"), "rtt", "of the path, with its queue empty")
	flags.StringVar((*string)(&f.given.Queue), "queue", "", "the `discipline`: red, taildrop, codel, fq_codel or dualpi2")
	flags.Var(packetsValue(&f.given.Buffer), "buffer", "the size of the queue (default: fitted to the queue and the path)")
	flags.Var(percentValue(&f.given.Loss), "loss", "of packets, lost at random before the queue")
	flags.IntVarP(&f.given.Flows, "flows", "P", 0, "bulk flows of each controller")
	flags.StringSliceVarP(&f.controllers, "controllers", "C", nil, "the `list` to compare, such as reno,cubic-noecn,prague+cubic; a + shares the queue, and cubic@codel has its own")
	flags.VarP(secondsValue(&f.given.Duration), "time", "t", "how long to measure")
	flags.VarP(secondsValue(&f.given.WarmUp), "omit", "O", "the warm-up before that")
	flags.BoolVarP(&f.json, "json", "J", false, "write JSON")
	f.page.register(flags)
	return command
}

func (f *labFlags) scenario(flags *pflag.FlagSet, args []string) (s lab.Scenario, err error) {
	if s = lab.Scenarios()[0]; len(args) > 0 {
		if s, err = lab.ByName(args[0]); err != nil {
			return s, err
		}
	}
	for _, mix := range f.controllers {
		f.given.Mixes = append(f.given.Mixes, lab.Mix(strings.TrimSpace(mix)))
	}
	if flags.Changed("queue") {
		for i, mix := range s.Mixes {
			s.Mixes[i] = mix.WithoutQueue()
		}
	}
	for name, replace := range map[string]func(){
		"rate":        func() { s.Rate = f.given.Rate },
		"rtt":         func() { s.RTT = f.given.RTT },
		"queue":       func() { s.Queue = f.given.Queue },
		"buffer":      func() { s.Buffer = f.given.Buffer },
		"loss":        func() { s.Loss = f.given.Loss },
		"flows":       func() { s.Flows = f.given.Flows },
		"controllers": func() { s.Mixes = f.given.Mixes },
		"time":        func() { s.Duration = f.given.Duration },
		"omit":        func() { s.WarmUp = f.given.WarmUp },
	} {
		if flags.Changed(name) {
			replace()
		}
	}
	if flags.Changed("trace") {
		if flags.Changed("rate") {
			return s, errors.New("give --rate or --trace, not both")
		}
		trace, err := loadTrace(f.traceFile)
		if err != nil {
			return s, fmt.Errorf("--trace: %w", err)
		}
		s.Follow(filepath.Base(f.traceFile), trace)
	}
	return s, s.Validate()
}

func loadTrace(path string) (*link.Trace, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	trace, err := link.ReadTrace(file)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return trace, nil
}

func (a *app) runLab(ctx context.Context, scenario *lab.Scenario, f *labFlags) error {
	a.writesResult = true
	if err := a.checkPage(&f.page); err != nil {
		return err
	}
	endProgress := a.showProgress("Running "+scenario.Name, scenario.Length())
	found, err := scenario.Run(ctx)
	endProgress()
	if len(found.Runs) == 0 {
		return err
	}
	if a.reported = true; f.json {
		err = errors.Join(err, result.WriteJSON(a.stdout, found))
	} else {
		err = errors.Join(err, render.WriteLab(a.stdout, found))
	}
	return errors.Join(err, a.writePage(&f.page, render.NewPage(result.Saved{Lab: found})))
}
