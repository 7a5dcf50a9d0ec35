package main

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"strings"
	"time"

	"github.com/spf13/pflag"

	"github.com/ecnquic/ecnquic/cmd/ecnperf/internal/session"
)

const tokenVariable = "ECNPERF_TOKEN" //nolint:gosec // the name of a secret, not a secret

// sharedFlags are those of every command that uses the network.
type sharedFlags struct {
	set        *pflag.FlagSet
	port       uint16
	ipv4, ipv6 bool
	token      string
	device     session.Device
}

func (f *sharedFlags) register(flags *pflag.FlagSet, tokenUsage string) {
	f.set, f.port = flags, session.DefaultPort
	flags.VarP(portValue(&f.port), "port", "p", "the server's UDP port")
	flags.BoolVarP(&f.ipv4, "version4", "4", false, "use IPv4 only")
	flags.BoolVarP(&f.ipv6, "version6", "6", false, "use IPv6 only")
	flags.StringVar((*string)(&f.device), "bind-dev", "", "use only this network `interface` (Linux)")
	flags.StringVar(&f.token, "token", "", tokenUsage+" (or set "+tokenVariable+")")
}

func (f *sharedFlags) resolve() (network, token string, err error) {
	network, token = "udp", cmp.Or(f.token, os.Getenv(tokenVariable))
	switch {
	case f.set.Changed("token") && f.token == "":
		err = errors.New("--token is empty") // an unset shell variable must not open a server to all
	case len(token) > session.MaxToken:
		err = fmt.Errorf("the token is longer than %d bytes", session.MaxToken)
	case f.ipv4 && f.ipv6:
		err = errors.New("give -4 or -6, not both")
	case f.ipv4:
		network = "udp4"
	case f.ipv6:
		network = "udp6"
	}
	return network, token, err
}

// targetFlags are those of the commands that call a server.
type targetFlags struct {
	sharedFlags
	bind     netip.Addr
	pin      session.Fingerprint
	ca       string
	bindPort uint16
	timeout  time.Duration
}

func (f *targetFlags) register(flags *pflag.FlagSet) {
	f.sharedFlags.register(flags, "the `secret` that the server asks for; needs --pin or --ca")
	flags.VarP(value[netip.Addr]{&f.bind, "address", netip.ParseAddr}, "bind", "B", "send from this local IP address")
	flags.Var(portValue(&f.bindPort), "cport", "send from this local port, and those after it")
	flags.Var(timeValue(&f.timeout, time.Millisecond, "milliseconds"), "connect-timeout", "how long to wait for the server's first answer (default 4500)")
	flags.Var(value[session.Fingerprint]{&f.pin, "fingerprint", session.ParseFingerprint}, "pin", "accept only the certificate with this fingerprint")
	flags.StringVar(&f.ca, "ca", "", "verify the server against the certificates in this PEM or DER `file`, or \"system\"")
}

// target takes a host name or address, with or without a port.
func (f *targetFlags) target(host string) (t session.Target, err error) {
	if name, port, err := net.SplitHostPort(host); err == nil {
		if f.set.Changed("port") {
			return t, fmt.Errorf("%s names a port, and so does -p: give one", host)
		}
		if err := portValue(&f.port).Set(port); err != nil {
			return t, fmt.Errorf("%s: %w", host, err)
		}
		host = name
	}
	t = session.Target{Host: strings.Trim(host, "[]"), Port: f.port, Bind: f.bind, BindPort: f.bindPort, Device: f.device, ConnectTimeout: f.timeout, Trust: session.Trust{Pin: f.pin}}
	if t.Network, t.Token, err = f.resolve(); err != nil {
		return t, err
	}
	switch {
	case t.Host == "":
		return t, errors.New("the host is empty")
	case t.Port == 0:
		return t, errors.New("no server listens on port 0")
	case f.set.Changed("ca"):
		t.Roots, err = loadRoots(f.ca)
	}
	return t, cmp.Or(err, t.Validate())
}

func oneHost(args []string) (string, error) {
	if len(args) != 1 {
		return "", fmt.Errorf("name one host, the server's: got %d", len(args))
	}
	return args[0], nil
}
