package main

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"net/url"
	"os"
	"runtime"
	"strconv"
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
	f.registerAddress(flags)
	flags.StringVar(&f.token, "token", "", tokenUsage+" (or set "+tokenVariable+")")
}

func (f *sharedFlags) registerAddress(flags *pflag.FlagSet) {
	f.set, f.port = flags, cmp.Or(f.port, session.DefaultPort)
	flags.VarP(portValue(&f.port), "port", "p", "the server's UDP port")
	flags.BoolVarP(&f.ipv4, "version4", "4", false, "use IPv4 only")
	flags.BoolVarP(&f.ipv6, "version6", "6", false, "use IPv6 only")
	flags.StringVar((*string)(&f.device), "bind-dev", "", "use only this network `interface` (Linux)")
}

func (f *sharedFlags) network() (string, error) {
	switch {
	case f.ipv4 && f.ipv6:
		return "", errors.New("give -4 or -6, not both")
	case f.ipv4:
		return "udp4", nil
	case f.ipv6:
		return "udp6", nil
	}
	return "udp", nil
}

// takeDevice reads iperf3's ADDRESS%DEVICE, and returns the address. One that needs its zone keeps it.
func (f *sharedFlags) takeDevice(text string) (string, error) {
	text = strings.NewReplacer("[", "", "]", "").Replace(text)
	address, device, found := strings.Cut(text, "%")
	ip, _ := netip.ParseAddr(address)
	_, notIndex := strconv.Atoi(device)
	switch isZone := ip.IsLinkLocalUnicast() || notIndex == nil || runtime.GOOS != "linux"; {
	case found && device == "":
		return "", fmt.Errorf("%s names no interface after the %%", text)
	case !found, ip.Is6() && isZone:
		return text, nil
	case f.device != "" && f.device != session.Device(device):
		return "", fmt.Errorf("the interfaces %s and %s are both named: give one", f.device, device)
	}
	f.device = session.Device(device)
	return address, nil
}

func nonEmpty(text string) (string, error) {
	if text == "" {
		return "", errors.New("need an address or a name")
	}
	return text, nil
}

func (f *sharedFlags) secret() (string, error) {
	token := cmp.Or(f.token, os.Getenv(tokenVariable))
	switch {
	case f.set.Changed("token") && f.token == "":
		return "", errors.New("--token is empty") // an unset shell variable must not open a server to all
	case len(token) > session.MaxToken:
		return "", fmt.Errorf("the token is longer than %d bytes", session.MaxToken)
	}
	return token, nil
}

// targetFlags are those of the commands that call a server.
type targetFlags struct {
	sharedFlags
	bind     string
	pin      session.Fingerprint
	ca       string
	bindPort uint16
	timeout  time.Duration
}

func (f *targetFlags) register(flags *pflag.FlagSet) {
	f.sharedFlags.register(flags, "the `secret` that the server asks for; needs --pin or --ca")
	f.registerSource(flags)
	flags.Var(timeValue(&f.timeout, time.Millisecond, "milliseconds"), "connect-timeout", "how long to wait for the server's first answer (default 4500)")
	flags.Var(value[session.Fingerprint]{&f.pin, "fingerprint", session.ParseFingerprint}, "pin", "accept only the certificate with this fingerprint")
	flags.StringVar(&f.ca, "ca", "", "verify the server against the certificates in this PEM or DER `file`, or \"system\"")
}

func (f *targetFlags) registerSource(flags *pflag.FlagSet) {
	flags.VarP(value[string]{&f.bind, "address", nonEmpty}, "bind", "B", "send from this local address or name; ADDRESS%INTERFACE adds --bind-dev")
	flags.Var(portValue(&f.bindPort), "cport", "send from this local port, and those after it")
}

// target is an ecnperf server, which may want a token.
func (f *targetFlags) target(host string) (t session.Target, err error) {
	if t, err = f.route(host); err == nil {
		t.Token, err = f.secret()
	}
	return t, cmp.Or(err, t.Validate())
}

// foreign is a server of another protocol, which is shown no token.
func (f *targetFlags) foreign(host string) (session.Target, error) {
	if f.set.Changed("token") {
		return session.Target{}, errors.New("--token is for ecnperf's own protocol alone")
	}
	return f.route(host)
}

// webTarget is the server of an https URL. It is verified unless it is pinned.
func (f *targetFlags) webTarget(address string) (t session.Target, page *url.URL, err error) {
	if page, err = url.Parse(address); err != nil {
		return t, nil, err
	}
	if page.Scheme != "https" {
		return t, nil, fmt.Errorf("%s: HTTP/3 needs an https URL", address)
	}
	if !f.set.Changed("port") {
		f.port = 443
	}
	if t, err = f.foreign(page.Host); err == nil && !t.Verifies() {
		t.Roots, err = loadRoots("system")
	}
	return t, page, err
}

// route takes a host name or address, with or without a port.
func (f *targetFlags) route(host string) (t session.Target, err error) {
	if strings.Contains(host, "://") {
		return t, fmt.Errorf("%s is a URL, which only probe takes: give a host, or run ecnperf probe %[1]s", host)
	}
	if name, port, err := net.SplitHostPort(host); err == nil {
		if f.set.Changed("port") {
			return t, fmt.Errorf("%s names a port, and so does -p: give one", host)
		}
		if err := portValue(&f.port).Set(port); err != nil {
			return t, fmt.Errorf("%s: %w", host, err)
		}
		host = name
	}
	host, hostErr := f.takeDevice(host)
	bind, bindErr := f.takeDevice(f.bind)
	if err := cmp.Or(hostErr, bindErr); err != nil {
		return t, err
	}
	t = session.Target{Host: host, Port: f.port, Bind: bind, BindPort: f.bindPort, Device: f.device, ConnectTimeout: f.timeout, Trust: session.Trust{Pin: f.pin}}
	if t.Network, err = f.network(); err != nil {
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
	return t, err
}

func oneHost(args []string) (string, error) {
	if len(args) != 1 {
		return "", fmt.Errorf("name one host, the server's: got %d", len(args))
	}
	return args[0], nil
}
