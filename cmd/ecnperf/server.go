package main

import (
	"errors"
	"fmt"
	"log"
	"net"
	"os"
	"strconv"
	"sync"

	"github.com/spf13/cobra"

	"github.com/ecnquic/ecnquic/cmd/ecnperf/internal/diagnose"
	"github.com/ecnquic/ecnquic/cmd/ecnperf/internal/measure"
	"github.com/ecnquic/ecnquic/cmd/ecnperf/internal/result"
	"github.com/ecnquic/ecnquic/cmd/ecnperf/internal/session"
)

type serverFlags struct {
	sharedFlags
	config          session.ServerConfig
	bind, cert, key string
	output          outputFlags
	perf            bool
}

func (a *app) serverCommand() *cobra.Command {
	f := &serverFlags{config: session.ServerConfig{Test: measure.ServeTest, Probe: diagnose.ServeProbe, Limits: session.DefaultLimits()}}
	command := &cobra.Command{
		Use:   "server",
		Short: "Answer tests and probes",
		Args:  cobra.NoArgs,
		RunE:  func(command *cobra.Command, _ []string) error { return a.serve(command, f) },
	}
	flags, limits := command.Flags(), &f.config.Limits
	flags.SortFlags = false
	flags.StringVarP(&f.bind, "bind", "B", "", "listen on this `address` only")
	flags.BoolVarP(&f.config.OneOff, "one-off", "1", false, "exit after one client")
	f.register(flags, "serve only clients that give this `secret`")
	flags.BoolVar(&f.perf, "perf", false, "also serve the QUIC perf protocol")
	flags.StringVar(&f.cert, "cert", "", "PEM or DER `file` of the certificate (default: a new self-signed one)")
	flags.StringVar(&f.key, "key", "", "PEM or DER `file` of its private key")
	flags.IntVar(&limits.Clients, "max-clients", limits.Clients, "tests and probes at once")
	flags.Var(secondsValue(&limits.Duration), "max-duration", "length of one test")
	flags.Var(sizeValue(&limits.Message), "max-message", "size of a client's control message")
	flags.StringVar(&f.config.QlogDir, "qlog", "", "write a qlog of each connection into this `directory`")
	f.output.register(flags, "write one JSON document for each test, and the log to standard error")
	flags.BoolP("server", "s", false, "")
	flags.Lookup("server").Hidden = true
	return command
}

func (a *app) serve(command *cobra.Command, f *serverFlags) error {
	network, badNetwork := f.network()
	bind, badDevice := f.takeDevice(f.bind)
	token, err := f.secret()
	if err := errors.Join(badNetwork, badDevice, err, f.config.Limits.Validate()); err != nil {
		return err
	}
	if f.perf && token != "" {
		return errors.New("--perf cannot go with a token: that protocol has none, so it would let anyone in")
	} else if f.perf {
		f.config.Perf = measure.ServePerf
	}
	if (f.cert == "") != (f.key == "") {
		return errors.New("give both --cert and --key, or neither")
	}
	a.accepted = true
	if f.cert != "" {
		if f.config.Certificate, err = loadKeyPair(f.cert, f.key); err != nil {
			return err
		}
	}
	if err := a.redirect(&f.output, f.output.json); err != nil {
		return err
	}
	if given, set := os.LookupEnv(tokenVariable); set && given == "" && token == "" {
		command.PrintErrf("ecnperf: warning: %s is set but empty, so this server is open to anyone\n", tokenVariable)
	}
	text := a.stdout
	if f.output.json {
		var writing sync.Mutex
		text, f.config.Report = a.stderr, func(r *result.Result) {
			writing.Lock()
			defer writing.Unlock()
			_ = result.WriteJSON(a.stdout, r) // a closed pipe ends the server
		}
	}
	events := log.New(text, "", log.LstdFlags)
	if f.output.timestamps != "" {
		events.SetFlags(0)
	}
	f.config.Token, f.config.Log, f.config.Device, f.config.Unit = token, func(line string) { events.Print(line) }, f.device, f.output.unit
	server, err := session.Listen(network, net.JoinHostPort(bind, strconv.Itoa(int(f.port))), f.config)
	if err != nil {
		return err
	}
	limits, access := f.config.Limits, "open to anyone"
	if token != "" {
		access = "token required"
	}
	_, _ = fmt.Fprintf(text, "Listening on %v (UDP), %s\nCertificate %v\nLimits: %d clients, %v a test, %d bytes a control message\n",
		server.Addr(), access, server.Fingerprint(), limits.Clients, limits.Duration, limits.Message)
	return server.Serve(command.Context())
}
