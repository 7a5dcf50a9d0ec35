package main

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/ecnquic/ecnquic/cmd/ecnperf/internal/diagnose"
	"github.com/ecnquic/ecnquic/cmd/ecnperf/internal/render"
	"github.com/ecnquic/ecnquic/cmd/ecnperf/internal/result"
)

var (
	errBrokenPath   = errors.New("the path breaks ECN")
	errInconclusive = errors.New("the server shows no sign of ECN")
)

type probeFlags struct {
	targetFlags
	json, load bool
}

func (a *app) probeCommand() *cobra.Command {
	f := new(probeFlags)
	command := &cobra.Command{
		Use:   "probe HOST | https://HOST[:PORT]/",
		Short: "Find out what the path to a server does to ECN and DSCP",
		Long: `Find out what the path to an ecnperf server does to each ECN
codepoint and to the DSCP, in each direction. Given a URL, ask any HTTP/3 server.

The exit status is 0 if ECN survives, 3 if the path breaks it, 4 if the server is
unreachable, and 5 if an HTTP/3 server shows no ECN by which to judge the path.`,
		RunE: func(command *cobra.Command, args []string) error {
			host, err := oneHost(args)
			if err != nil {
				return err
			}
			probe := a.probeHost
			if strings.Contains(host, "://") {
				probe = a.probeURL
			}
			found, err := probe(command.Context(), f, host)
			switch {
			case err != nil:
			case f.json:
				err = result.WriteJSON(a.stdout, found)
			default:
				err = render.WriteProbe(a.stdout, found)
			}
			switch {
			case err != nil || found.OK():
				return err
			case found.Forward.Verdict == result.Inconclusive:
				return errInconclusive
			}
			return errBrokenPath
		},
	}
	command.Flags().SortFlags = false
	command.Flags().BoolVarP(&f.json, "json", "J", false, "write JSON")
	command.Flags().BoolVar(&f.load, "load", false, "also fill the link each way, to find the bottleneck's kind of queue")
	f.register(command.Flags())
	return command
}

func (a *app) probeHost(ctx context.Context, f *probeFlags, host string) (*result.Probe, error) {
	target, err := f.target(host)
	if err != nil {
		return nil, err
	}
	if a.accepted = true; !f.load {
		return diagnose.Probe(ctx, target)
	}
	_, _ = fmt.Fprintln(a.stderr, "ecnperf: warning: --load fills the link for about 10 s each way")
	return diagnose.ProbeUnderLoad(ctx, target)
}

func (a *app) probeURL(ctx context.Context, f *probeFlags, address string) (*result.Probe, error) {
	if f.load {
		return nil, errors.New("--load needs an ecnperf server: it never loads an HTTP/3 one")
	}
	target, page, err := f.webTarget(address)
	if err != nil {
		return nil, err
	}
	a.accepted = true
	return diagnose.ProbeHTTP3(ctx, target, page)
}
