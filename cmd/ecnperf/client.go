package main

import (
	"cmp"
	"context"
	"errors"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/ecnquic/ecnquic/cmd/ecnperf/internal/measure"
	"github.com/ecnquic/ecnquic/cmd/ecnperf/internal/render"
	"github.com/ecnquic/ecnquic/cmd/ecnperf/internal/result"
	"github.com/ecnquic/ecnquic/cmd/ecnperf/internal/session"
	"github.com/ecnquic/ecnquic/ecn"
)

type clientFlags struct {
	targetFlags
	client                measure.Client
	host, controller      string
	reverse, bidir, noECN bool
	audit, stream         bool
	tos                   ecn.DSCP
	output                outputFlags
	page                  pageFlags
}

func (a *app) clientCommand() *cobra.Command {
	f := &clientFlags{client: measure.Client{Plan: session.Plan{Duration: 10 * time.Second, Interval: time.Second}}}
	command := &cobra.Command{
		Use:   "client HOST",
		Short: "Run a test against a server",
		RunE: func(command *cobra.Command, args []string) error {
			if err := f.complete(args); err != nil {
				return err
			}
			a.accepted = true
			return a.test(command.Context(), f)
		},
	}
	flags, plan := command.Flags(), &f.client.Plan
	flags.SortFlags = false
	flags.VarP(secondsValue(&plan.Duration), "time", "t", "how long to measure; 0 runs until Ctrl-C")
	flags.VarP(sizeValue(&plan.Bytes), "bytes", "n", "send this much in all, in place of -t (K, M, G: powers of 1024)")
	flags.VarP(secondsValue(&plan.Interval), "interval", "i", "time between reports; 0 for one at the end")
	flags.VarP(secondsValue(&plan.Omit), "omit", "O", "run this long first, and leave it out of the summary")
	flags.IntVarP(&plan.Connections, "parallel", "P", 1, "number of connections")
	flags.BoolVarP(&f.reverse, "reverse", "R", false, "the server sends")
	flags.BoolVar(&f.bidir, "bidir", false, "both ends send")
	flags.VarP(burstyRate{rateValue(&plan.Bitrate), &plan.Burst}, "bitrate", "b", "limit each connection to this rate (K, M, G: powers of 1000); RATE/N writes N packets at once")
	flags.StringVarP(&f.controller, "congestion", "C", "reno", "the `controller`: "+strings.Join(session.Controllers(), ", "))
	flags.VarP(sizeValue(&plan.Window), "window", "w", "the receive window of each connection, at both ends (default: from 2M, growing to 48M)")
	flags.BoolVar(&f.noECN, "no-ecn", false, "send everything Not-ECT")
	flags.Var(dscpValue(&plan.DSCP), "dscp", "send with this DSCP: 0 to 63, or a name such as EF")
	flags.VarP(tosValue(&f.tos), "tos", "S", "the same, as the whole byte")
	flags.VarP(sizeValue(&plan.PacketSize), "length", "l", "the largest packet, from 1200 bytes of UDP payload (default: what the path takes)")
	flags.BoolVar(&f.audit, "audit", false, "set CE now and then, to see that the receiver reports marks")
	flags.BoolVar(&f.client.Perf, "perf", false, "speak the QUIC perf protocol, as other stacks' servers do")
	flags.StringVarP(&f.output.title, "title", "T", "", "start each line with this `text`")
	f.output.register(flags, "write one JSON document")
	flags.BoolVar(&f.stream, "json-stream", false, "write one JSON object per line, as things happen")
	f.page.register(flags)
	flags.StringVar(&f.client.QlogDir, "qlog", "", "write a qlog of each data connection into this `directory`")
	f.register(flags)
	flags.StringVarP(&f.host, "client", "c", "", "")
	flags.Lookup("client").Hidden = true
	return command
}

// complete fills in the client from the flags that are not its fields.
func (f *clientFlags) complete(args []string) error {
	if f.set.Changed("client") {
		args = append(args, f.host)
	}
	host, err := oneHost(args)
	if err != nil {
		return err
	}
	plan := &f.client.Plan
	switch {
	case f.reverse && f.bidir:
		return errors.New("give -R or --bidir, not both")
	case f.audit && (f.noECN || strings.HasSuffix(strings.ToLower(f.controller), "-noecn")):
		return errors.New("give --audit or --no-ecn, not both")
	case f.set.Changed("tos") && f.set.Changed("dscp"):
		return errors.New("give -S or --dscp, not both")
	case f.reverse:
		plan.Direction = result.Reverse
	case f.bidir:
		plan.Direction = result.Both
	default:
		plan.Direction = result.Forward
	}
	if plan.Bytes > 0 {
		if f.set.Changed("time") {
			return errors.New("give -t or -n, not both")
		}
		plan.Duration = 0
	}
	f.client.Controllers = []session.Controller{session.Controller(strings.ToLower(f.controller))}
	if err := f.client.Controllers[0].Validate(); err != nil {
		return err
	}
	if f.noECN {
		f.client.Controllers[0] = f.client.Controllers[0].WithoutECN()
	}
	if f.audit {
		f.client.Controllers[0] = f.client.Controllers[0].Audited()
	}
	if plan.DSCP = cmp.Or(plan.DSCP, f.tos); plan.PacketSize >= session.MaxPacketSize {
		plan.PacketSize = 0 // no packet is larger
	}
	target := f.target
	if f.client.Perf {
		target = f.foreign
	}
	if f.client.Target, err = target(host); err != nil {
		return err
	}
	return f.client.Validate()
}

func (a *app) test(ctx context.Context, f *clientFlags) error {
	a.writesResult = true
	if err := a.redirect(&f.output, f.output.json || f.stream); err != nil {
		return err
	}
	if err := a.checkPage(&f.page); err != nil {
		return err
	}
	output := render.NewText(a.stdout, f.output.unit)
	if f.stream {
		output = result.NewJSONStream(a.stdout)
	} else if f.output.json {
		output = result.NewJSON(a.stdout)
	}
	var series result.Series
	outcome, err := f.client.Run(ctx, result.Watchers{output, &series})
	a.reported = true
	err = errors.Join(err, output.End(outcome))
	if outcome.Summary == nil {
		return err
	}
	return errors.Join(err, a.writePage(&f.page, render.NewPage(result.Saved{Result: new(series.Result(outcome))})))
}
