// Ecnperf measures QUIC with ECN between two hosts, in the manner of iperf3.
//
//	ecnperf lab            compare controllers on an emulated bottleneck
//	ecnperf server         answer tests and probes on UDP port 3168
//	ecnperf client HOST    run a test
//	ecnperf probe HOST     find out whether ECN survives the path
//	ecnperf trace HOST     find the router that breaks it
//	ecnperf report FILE... draw saved results
//
// docs/ecnperf.md is the manual.
package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"slices"
	"strings"
	"syscall"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/ecnquic/ecnquic/cmd/ecnperf/internal/result"
	"github.com/ecnquic/ecnquic/cmd/ecnperf/internal/session"
)

type exitStatus int

const (
	exitOK           exitStatus = 0
	exitFailed       exitStatus = 1
	exitUsage        exitStatus = 2
	exitBrokenPath   exitStatus = 3
	exitUnreachable  exitStatus = 4
	exitInconclusive exitStatus = 5
	exitInterrupted  exitStatus = 130
	exitClosedPipe   exitStatus = 141
)

func main() {
	// The warning would come with every socket. The manual covers buffer sizes.
	_ = os.Setenv("QUIC_GO_DISABLE_RECEIVE_BUFFER_WARNING", "true")
	endings := []os.Signal{os.Interrupt, syscall.SIGTERM}
	if !signal.Ignored(syscall.SIGHUP) { // as it is under nohup
		endings = append(endings, syscall.SIGHUP)
	}
	signal.Ignore(syscall.SIGPIPE) // the write fails instead, and the peer can be told
	ctx, stop := signal.NotifyContext(context.Background(), endings...)
	context.AfterFunc(ctx, stop) // so that a second Ctrl-C kills
	os.Exit(int(run(ctx, os.Args[1:], os.Stdout, os.Stderr)))
}

// An app is one run of the program.
type app struct {
	stdout, stderr io.Writer
	outputFile     *os.File // behind stdout, if any
	logFile        *os.File
	writesResult   bool // to it
	accepted       bool // the command line was sound, so a later error is no usage error
	reported       bool // the JSON output holds the error already
}

func (a *app) command() *cobra.Command {
	root := &cobra.Command{
		Use:   "ecnperf",
		Short: "Measure QUIC with ECN between two hosts",
		Example: `  ecnperf lab             see what ECN buys, with no set-up
  ecnperf server          on one host (or: ecnperf -s)
  ecnperf client HOST     on another (or: ecnperf -c HOST)
  ecnperf probe HOST      does ECN survive this path?
  ecnperf trace HOST      which router breaks it?`,
		Version:       ownVersion(),
		SilenceErrors: true, SilenceUsage: true,
	}
	root.AddCommand(a.serverCommand(), a.clientCommand(), a.probeCommand(), a.traceCommand(), a.labCommand(), a.reportCommand(), a.versionCommand())
	root.SetFlagErrorFunc(adviseOnFlag)
	root.SetGlobalNormalizationFunc(resolveAlias)
	root.SetOut(a.stdout)
	root.SetErr(a.stderr)
	return root
}

func run(ctx context.Context, args []string, stdout, stderr io.Writer) exitStatus {
	ctx, end := context.WithCancelCause(ctx)
	defer end(nil)
	a := &app{stdout: pipeGuard{stdout, end}, stderr: stderr}
	a.outputFile, _ = stdout.(*os.File)
	defer func() { _ = a.logFile.Close() }()
	root, early := a.command(), glance(args)
	if !slices.ContainsFunc(root.Commands(), func(c *cobra.Command) bool { return len(args) > 0 && c.Name() == args[0] }) {
		args = slices.Concat(early.command, args)
	}
	root.SetArgs(append([]string{}, args...))
	command, err := root.ExecuteContextC(ctx)
	switch {
	case errors.Is(context.Cause(ctx), errClosedPipe):
		return exitClosedPipe
	case err == nil:
		return exitOK
	case errors.Is(err, errBrokenPath):
		return exitBrokenPath
	case errors.Is(err, errInconclusive):
		return exitInconclusive
	case a.reported:
	case early.stream:
		_ = result.NewJSONStream(a.stdout).End(result.Outcome{Error: err.Error()})
	case early.json:
		_ = result.WriteJSON(a.stdout, &result.Failure{Schema: result.Schema, Error: err.Error()})
	}
	_, _ = fmt.Fprintln(stderr, "ecnperf:", result.Printable(oneLine(err)))
	if a.logFile != nil && !early.json && !early.stream {
		_, _ = fmt.Fprintln(a.stdout, "ecnperf:", result.Printable(oneLine(err)))
	}
	switch {
	case errors.Is(err, session.ErrInterrupted):
		return exitInterrupted
	case errors.Is(err, session.ErrUnreachable):
		return exitUnreachable
	case !a.accepted:
		_, _ = fmt.Fprintf(stderr, "See '%s --help'.\n", command.CommandPath())
		return exitUsage
	}
	return exitFailed
}

func oneLine(err error) string { return strings.Join(strings.Fields(err.Error()), " ") }

// earlyFlags are those that matter before the command is known, or when its flags do not parse.
type earlyFlags struct {
	command      []string // the one that -s or -c stands for
	json, stream bool
}

func glance(args []string) (early earlyFlags) {
	flags := pflag.NewFlagSet("", pflag.ContinueOnError)
	flags.SetOutput(io.Discard)
	flags.SetNormalizeFunc(resolveAlias)
	flags.ParseErrorsAllowlist.UnknownFlags = true
	flags.BoolP("help", "h", false, "")
	for short, name := range map[string]string{"C": "congestion", "T": "title", "S": "tos", "B": "bind", "t": "time", "i": "interval", "O": "omit", "b": "bitrate", "w": "window"} {
		flags.StringP(name, short, "", "") // its value may have a c or an s in it
	}
	server := flags.BoolP("server", "s", false, "")
	flags.StringP("client", "c", "", "")
	flags.BoolVarP(&early.json, "json", "J", false, "")
	flags.BoolVar(&early.stream, "json-stream", false, "")
	// These flags fail only for want of a value, which the command reports.
	if err := flags.Parse(args); flags.Changed("client") || err != nil {
		early.command = []string{"client"}
	} else if *server {
		early.command = []string{"server"}
	}
	return early
}
