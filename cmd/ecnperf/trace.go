package main

import (
	"cmp"

	"github.com/spf13/cobra"

	"github.com/ecnquic/ecnquic/cmd/ecnperf/internal/diagnose"
	"github.com/ecnquic/ecnquic/cmd/ecnperf/internal/render"
	"github.com/ecnquic/ecnquic/cmd/ecnperf/internal/result"
)

func (a *app) traceCommand() *cobra.Command {
	var (
		flags  targetFlags
		tracer diagnose.Tracer
		asJSON bool
	)
	command := &cobra.Command{
		Use:   "trace HOST",
		Short: "Find the router at which a path breaks ECN",
		Long: `Show what has become of each ECN codepoint at each router on the way to
any host. It needs no server, but the right to open a raw socket.

The exit status is 0 if no hop shows a fault, 3 if one does, and 4 if the host
is unreachable, as when a router refuses the datagrams or they go round a loop.`,
		RunE: func(command *cobra.Command, args []string) error {
			host, err := oneHost(args)
			if err != nil {
				return err
			}
			if tracer.Target, err = flags.route(host); err != nil {
				return err
			}
			if a.accepted = true; !asJSON {
				tracer.OnHop = func(h result.Hop) { render.WriteHop(a.stdout, h) }
			}
			found, err := tracer.Run(command.Context())
			switch {
			case found == nil:
				return err
			case asJSON:
				a.reported, err = true, cmp.Or(result.WriteJSON(a.stdout, found), err)
			default:
				err = cmp.Or(render.WriteTraceVerdict(a.stdout, found), err)
			}
			if err == nil && found.Change != nil {
				return errBrokenPath
			}
			return err
		},
	}
	command.Flags().SortFlags = false
	command.Flags().BoolVarP(&asJSON, "json", "J", false, "write JSON")
	command.Flags().BoolVarP(&tracer.NoNames, "numeric", "n", false, "look up no names")
	flags.port = diagnose.TracePort
	flags.registerAddress(command.Flags())
	flags.registerSource(command.Flags())
	return command
}
