package main

import (
	"errors"

	"github.com/spf13/cobra"

	"github.com/ecnquic/ecnquic/cmd/ecnperf/internal/diagnose"
	"github.com/ecnquic/ecnquic/cmd/ecnperf/internal/render"
	"github.com/ecnquic/ecnquic/cmd/ecnperf/internal/result"
)

var errBrokenPath = errors.New("the path breaks ECN")

func (a *app) probeCommand() *cobra.Command {
	var (
		flags  targetFlags
		asJSON bool
	)
	command := &cobra.Command{
		Use:   "probe HOST",
		Short: "Find out what the path to a server does to ECN and DSCP",
		Long: `Find out what the path to an ecnperf server does to each ECN
codepoint and to the DSCP, in each direction.

The exit status is 0 if ECN survives, 3 if the path breaks it, and 4 if the
server is unreachable.`,
		RunE: func(command *cobra.Command, args []string) error {
			host, err := oneHost(args)
			if err != nil {
				return err
			}
			target, err := flags.target(host)
			if err != nil {
				return err
			}
			a.accepted = true
			found, err := diagnose.Probe(command.Context(), target)
			switch {
			case err != nil:
			case asJSON:
				err = result.WriteJSON(a.stdout, found)
			default:
				err = render.WriteProbe(a.stdout, found)
			}
			if err == nil && !found.OK() {
				return errBrokenPath
			}
			return err
		},
	}
	command.Flags().SortFlags = false
	command.Flags().BoolVarP(&asJSON, "json", "J", false, "write JSON")
	flags.register(command.Flags())
	return command
}
