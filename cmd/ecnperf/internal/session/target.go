package session

import (
	"context"
	"errors"
	"fmt"
	"math"
	"net"
	"net/netip"
	"os"
	"slices"
	"strconv"
	"syscall"
	"time"

	"github.com/ecnquic/ecnquic/ecnsock"
	"github.com/ecnquic/ecnquic/internal/eyeballs"
)

// A Target is a server and how to reach it.
type Target struct {
	Network string // "udp", "udp4" or "udp6"
	Host    string
	Port    uint16
	Trust

	// The rest is optional.
	Bind           string // the client's own address, or a name for it
	BindPort       uint16 // of its first socket; the others count up from there
	Device         Device
	ConnectTimeout time.Duration

	bound []netip.Addr // Bind's addresses, once resolved
}

// A Device is the name of a network interface that a socket is tied to, or empty.
type Device string

// Control ties a socket to d before it is bound.
func (d Device) Control(_, _ string, raw syscall.RawConn) (err error) {
	if d == "" {
		return nil
	}
	if controlErr := raw.Control(func(fd uintptr) { err = bindToDevice(fd, string(d)) }); controlErr != nil || err != nil {
		return fmt.Errorf("cannot use the interface %q: %w", d, errors.Join(controlErr, err))
	}
	return nil
}

func (d Device) listen(network, address string) (*net.UDPConn, error) {
	socket, err := (&net.ListenConfig{Control: d.Control}).ListenPacket(context.Background(), network, address)
	udp, _ := socket.(*net.UDPConn)
	return udp, err
}

func withECN(udp *net.UDPConn, err error, opts ...ecnsock.Option) (*ecnsock.Conn, error) {
	if err != nil {
		return nil, err
	}
	socket, err := ecnsock.Wrap(udp, opts...)
	if err != nil {
		_ = udp.Close()
	}
	return socket, err
}

// Resolve returns the host's addresses, in the order in which to try them.
func (t *Target) Resolve(ctx context.Context) ([]netip.Addr, error) {
	if err := t.Validate(); err != nil {
		return nil, err
	}
	family := eyeballs.Either
	switch t.Network {
	case "udp4":
		family = eyeballs.IPv4
	case "udp6":
		family = eyeballs.IPv6
	}
	if t.Bind != "" {
		var err error
		if t.bound, err = eyeballs.Resolve(ctx, family, t.Bind); err != nil {
			return nil, fmt.Errorf("cannot send from %s: %w", t.Bind, err)
		}
		if !t.source(netip.IPv6Unspecified()).IsValid() {
			family = eyeballs.IPv4
		} else if !t.source(netip.IPv4Unspecified()).IsValid() {
			family = eyeballs.IPv6
		}
	}
	addresses, err := eyeballs.Resolve(ctx, family, t.Host)
	if errors.Is(context.Cause(ctx), context.Canceled) {
		return nil, ErrInterrupted
	} else if err != nil {
		return nil, fmt.Errorf("%s is %w: %w", t.Host, ErrUnreachable, err)
	}
	return addresses, nil
}

// source returns the bound address of a destination's family, if there is one.
func (t *Target) source(to netip.Addr) netip.Addr {
	if i := slices.IndexFunc(t.bound, func(a netip.Addr) bool { return a.Is4() == to.Is4() }); i >= 0 {
		return t.bound[i]
	}
	return netip.Addr{}
}

// Routed returns the first of the host's addresses to which there is a route.
func (t *Target) Routed(ctx context.Context) (netip.Addr, error) {
	addresses, err := t.Resolve(ctx)
	for _, ip := range addresses {
		if err = t.checkRoute(ctx, netip.AddrPortFrom(ip, t.Port)); err == nil {
			return ip, nil
		}
		err = fmt.Errorf("%v is %w: %w", ip, ErrUnreachable, err)
	}
	return netip.Addr{}, err
}

// checkRoute asks the kernel, and sends nothing. Any other fault shows when the real socket is made.
func (t *Target) checkRoute(ctx context.Context, to netip.AddrPort) error {
	from := t.source(to.Addr())
	dialer := net.Dialer{Control: t.Device.Control, LocalAddr: &net.UDPAddr{IP: from.AsSlice(), Zone: from.Zone()}}
	conn, err := dialer.DialContext(ctx, "udp", to.String())
	if err == nil {
		return conn.Close()
	}
	if failure, ok := errors.AsType[*os.SyscallError](err); ok && failure.Syscall == "connect" {
		return failure.Err
	}
	return nil
}

// Listen opens the client's socket of the given index, for reaching an address.
func (t *Target) Listen(to netip.Addr, index int) (*net.UDPConn, error) {
	network, host, port := "udp6", "", 0
	if to.Is4() {
		network = "udp4"
	}
	if from := t.source(to); from.IsValid() {
		host = from.String()
	}
	if t.BindPort != 0 {
		if port = int(t.BindPort) + index; port > math.MaxUint16 {
			return nil, fmt.Errorf("connection %d would need local port %d", index+1, port)
		}
	}
	return t.Device.listen(network, net.JoinHostPort(host, strconv.Itoa(port)))
}

// ListenECN is [Target.Listen] for a socket that marks.
func (t *Target) ListenECN(to netip.Addr, index int, opts ...ecnsock.Option) (*ecnsock.Conn, error) {
	udp, err := t.Listen(to, index)
	return withECN(udp, err, opts...)
}
