package diagnose

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"net/netip"
	"os"
	"slices"
	"strings"
	"time"

	"golang.org/x/net/icmp"
	"golang.org/x/net/ipv4"
	"golang.org/x/net/ipv6"

	"github.com/ecnquic/ecnquic/cmd/ecnperf/internal/result"
	"github.com/ecnquic/ecnquic/cmd/ecnperf/internal/session"
	"github.com/ecnquic/ecnquic/ecn"
)

// TracePort is traceroute's, on which hosts are expected to run nothing.
const TracePort = 33434

// A Tracer finds the router at which a path breaks ECN.
type Tracer struct {
	Target  session.Target
	NoNames bool
	OnHop   func(result.Hop) // called in order, as each is known
}

// Run returns what it found, if it got as far as sending, even beside an error.
func (t *Tracer) Run(ctx context.Context) (*result.Trace, error) {
	address, err := t.Target.Routed(ctx)
	if err != nil {
		return nil, err
	}
	listener, err := listenICMP(address)
	if err != nil {
		return nil, err
	}
	defer func() { _ = listener.Close() }()
	socket, err := t.Target.Listen(address, 0)
	if err != nil {
		return nil, err
	}
	defer func() { _ = socket.Close() }()
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	to, answers := netip.AddrPortFrom(address, t.Target.Port), make(chan answer, maxProbes)
	go readAnswers(ctx, listener, to, session.AddrPort(socket.LocalAddr()).Port(), answers)

	found := &result.Trace{Schema: result.Schema, Host: t.Target.Host, Address: address.String()}
	known, named := make(chan result.Hop, maxHops), make(chan []result.Hop)
	go func() { named <- t.name(ctx, known) }()
	w := walk{
		host: address.WithZone(""), coin: rand.New(rand.NewPCG(rand.Uint64(), 0)),
		send: hopSender(socket, to), answers: answers, report: func(h *hop) { known <- h.report() },
	}
	err = w.run(ctx)
	close(known)
	found.Hops = <-named
	found.Change = firstChange(found.Hops)
	if err == nil {
		other := netip.AddrPortFrom(address, otherPort(to.Port()))
		err = w.conclude(found, func(h *hop) bool { return answersFor(ctx, other.Port(), h, hopSender(socket, other), answers) })
		if found.Change != nil { // the fault is the finding
			err = nil
		}
	}
	if err != nil {
		found.Error = err.Error()
	}
	return found, err
}

func otherPort(port uint16) uint16 {
	if port == TracePort {
		return TracePort + 1
	}
	return TracePort
}

// answersFor reports whether a hop calls another port closed too.
func answersFor(ctx context.Context, port uint16, h *hop, send func(int, session.Cell, probeID) error, answers <-chan answer) bool {
	ctx, cancel := context.WithTimeout(ctx, hopPatience)
	defer cancel()
	for again := time.After(0); ; {
		select {
		case a := <-answers:
			if a.to.Port() == port {
				return a.ending == arrived && a.from == h.address
			}
		case <-again:
			if again = time.After(retryGap); send(h.ttl, session.Cell{}, 1) != nil {
				return false
			}
		case <-ctx.Done():
			return false
		}
	}
}

// name looks up each hop's name, and passes the hop on.
func (t *Tracer) name(ctx context.Context, known <-chan result.Hop) []result.Hop {
	ctx, cancel := context.WithTimeout(ctx, traceTime+2*time.Second)
	defer cancel()
	hops := []result.Hop{}
	for h := range known {
		if h.Address != "" && !t.NoNames {
			lookup, cancel := context.WithTimeout(ctx, time.Second)
			if names, _ := net.DefaultResolver.LookupAddr(lookup, h.Address); len(names) > 0 {
				h.Name = result.Printable(strings.TrimSuffix(names[0], "."))
			}
			cancel()
		}
		if hops = append(hops, h); t.OnHop != nil {
			t.OnHop(h)
		}
	}
	return hops
}

func listenICMP(to netip.Addr) (*icmp.PacketConn, error) {
	network, address := "ip6:ipv6-icmp", "::"
	if to.Is4() {
		network, address = "ip4:icmp", "0.0.0.0"
	}
	listener, err := icmp.ListenPacket(network, address)
	if errors.Is(err, os.ErrPermission) {
		program, _ := os.Executable()
		err = fmt.Errorf("reading what routers quote needs a raw socket: run it with sudo, or once: sudo setcap cap_net_raw+ep %s", cmp.Or(program, "ecnperf"))
	}
	return listener, err
}

// readAnswers passes on the ICMP errors that quote this trace's flow, until the listener closes.
func readAnswers(ctx context.Context, listener net.PacketConn, to netip.AddrPort, fromPort uint16, answers chan<- answer) {
	host, ports := to.Addr().WithZone(""), []uint16{to.Port(), otherPort(to.Port())}
	for buf := make([]byte, 2048); ctx.Err() == nil; {
		n, source, err := listener.ReadFrom(buf)
		router, _ := source.(*net.IPAddr)
		if errors.Is(err, net.ErrClosed) {
			return
		}
		if q, ok := parseQuote(buf[:n], to.Addr().Is4()); ok && router != nil && q.to.Addr() == host && slices.Contains(ports, q.to.Port()) && q.fromPort == fromPort {
			from, _ := netip.AddrFromSlice(router.IP)
			select {
			case answers <- answer{q, from.Unmap(), time.Now()}:
			case <-ctx.Done():
			}
		}
	}
}

func hopSender(socket *net.UDPConn, to netip.AddrPort) func(int, session.Cell, probeID) error {
	setTTL, setClass := ipv6.NewConn(socket).SetHopLimit, ipv6.NewConn(socket).SetTrafficClass
	if to.Addr().Is4() {
		setTTL, setClass = ipv4.NewConn(socket).SetTTL, ipv4.NewConn(socket).SetTOS
	}
	return func(ttl int, cell session.Cell, id probeID) error {
		if err := errors.Join(setTTL(ttl), setClass(int(ecn.NewTrafficClass(cell.Dscp, cell.Codepoint)))); err != nil {
			return fmt.Errorf("this system cannot set the TTL and the ECN field: %w", err)
		}
		if _, err := socket.WriteToUDPAddrPort(make([]byte, id), to); err != nil {
			return fmt.Errorf("%v is %w: %w", to.Addr(), session.ErrUnreachable, err)
		}
		return nil
	}
}
