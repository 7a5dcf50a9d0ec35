package main

import (
	"crypto/tls"
	"errors"
	"fmt"
	"log"
	"net"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/ecnquic/ecnquic/cmd/ecnperf/internal/diagnose"
	"github.com/ecnquic/ecnquic/cmd/ecnperf/internal/measure"
	"github.com/ecnquic/ecnquic/cmd/ecnperf/internal/session"
)

type serverFlags struct {
	sharedFlags
	config          session.ServerConfig
	bind, cert, key string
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
	flags.StringVar(&f.cert, "cert", "", "PEM `file` of the certificate (default: a new self-signed one)")
	flags.StringVar(&f.key, "key", "", "PEM `file` of its private key")
	flags.IntVar(&limits.Clients, "max-clients", limits.Clients, "tests and probes at once")
	flags.Var(secondsValue(&limits.Duration), "max-duration", "length of one test")
	flags.Var(sizeValue(&limits.Message), "max-message", "size of a client's control message")
	flags.StringVar(&f.config.QlogDir, "qlog", "", "write a qlog of each connection into this `directory`")
	flags.BoolP("server", "s", false, "")
	flags.Lookup("server").Hidden = true
	return command
}

func (a *app) serve(command *cobra.Command, f *serverFlags) error {
	network, token, err := f.resolve()
	if err := errors.Join(err, f.config.Limits.Validate()); err != nil {
		return err
	}
	if (f.cert == "") != (f.key == "") {
		return errors.New("give both --cert and --key, or neither")
	}
	a.accepted = true
	if f.cert != "" {
		certificate, err := tls.LoadX509KeyPair(f.cert, f.key)
		if err != nil {
			return fmt.Errorf("cannot load --cert and --key: %w", err)
		}
		f.config.Certificate = &certificate
	}
	events := log.New(a.stdout, "", log.LstdFlags)
	f.config.Token, f.config.Log = token, func(line string) { events.Print(line) }
	server, err := session.Listen(network, net.JoinHostPort(strings.Trim(f.bind, "[]"), strconv.Itoa(int(f.port))), f.config)
	if err != nil {
		return err
	}
	limits, access := f.config.Limits, "open to anyone"
	if token != "" {
		access = "token required"
	}
	command.Printf("Listening on %v (UDP), %s\nCertificate %v\nLimits: %d clients, %v a test, %d bytes a control message\n",
		server.Addr(), access, server.Fingerprint(), limits.Clients, limits.Duration, limits.Message)
	return server.Serve(command.Context())
}
