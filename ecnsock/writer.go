package ecnsock

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"sync"
	"sync/atomic"
	"syscall"

	"github.com/ecnquic/ecnquic/ecn"
	"github.com/ecnquic/ecnquic/internal/cmsg"
)

// A writer builds control messages, and does without those that the kernel refuses.
type writer struct {
	mu        sync.Mutex
	send      func(payload, control []byte, to netip.AddrPort) error
	caps      atomic.Pointer[Capabilities] // replaced under mu
	ipv6, gso bool
	noGSO     map[netip.Addr]bool
	remote    netip.AddrPort // of a connected socket
	zones     zones
	dscp      ecn.DSCP
	peerDSCP  map[netip.AddrPort]ecn.DSCP

	joinMu sync.Mutex // taken before mu
	joined []byte
}

// A departure is one write: a datagram, or several if segment is set.
type departure struct {
	Message
	segment int
	control []byte // the caller's own messages, such as the source address
}

func (w *writer) init(udp *net.UDPConn, state socketState) {
	w.ipv6, w.dscp, w.gso = state.ipv6, state.dscp, state.gso
	w.caps.Store(&Capabilities{ECN: state.ecn, GSO: state.gso})
	remote, connected := udp.RemoteAddr().(*net.UDPAddr)
	if connected {
		w.remote = w.zones.named(unmap(remote.AddrPort()))
	}
	w.send = func(payload, control []byte, to netip.AddrPort) (err error) {
		switch {
		case connected && to != w.remote:
			err = &net.OpError{Op: "write", Net: "udp", Source: udp.LocalAddr(), Addr: net.UDPAddrFromAddrPort(to), Err: net.ErrWriteToConnected}
		case connected:
			_, _, err = udp.WriteMsgUDPAddrPort(payload, control, netip.AddrPort{})
		case len(control) == 0:
			_, err = udp.WriteToUDPAddrPort(payload, to)
		default:
			_, _, err = udp.WriteMsgUDPAddrPort(payload, control, to)
		}
		return err
	}
}

// write sends d, dropping first GSO and then the mark if the kernel objects.
// A feature is turned off only when the write succeeds without it: a bad
// address gives EINVAL too, and must not cost every other peer its ECN.
func (w *writer) write(d *departure) error {
	if d.Addr = w.zones.named(unmap(d.Addr)); !d.Addr.IsValid() {
		d.Addr = w.remote
	}
	caps := *w.caps.Load()
	use := Capabilities{ECN: caps.ECN, GSO: w.gso && d.segment > 0 && d.segment < len(d.Data) && !w.noGSO[d.Addr.Addr()]}
	refusal := w.attempt(d, use)
	switch {
	case refusal == nil && use.GSO && !caps.GSO:
		w.caps.Store(&Capabilities{ECN: caps.ECN, GSO: true, Fallback: caps.Fallback})
		return nil
	case use.GSO && errors.Is(refusal, syscall.EMSGSIZE):
		return w.attempt(d, Capabilities{ECN: caps.ECN}) // the kernel fragments datagrams, but not segments
	case refusal == nil || !mayBlameControlMessage(refusal):
		return refusal
	case use.GSO && w.attempt(d, Capabilities{ECN: caps.ECN}) == nil:
		w.refuseGSO(d.Addr.Addr())
		w.caps.Store(&Capabilities{ECN: caps.ECN, Fallback: fmt.Errorf("GSO turned off for %v: %w", d.Addr.Addr(), refusal)})
		return nil
	case caps.ECN && w.attempt(d, Capabilities{}) == nil:
		w.caps.Store(&Capabilities{GSO: caps.GSO, Fallback: fmt.Errorf("ECN turned off: %w", refusal)})
		return nil
	}
	return refusal
}

// refuseGSO applies to one host, since GSO depends on the device that its route takes.
func (w *writer) refuseGSO(host netip.Addr) {
	if w.noGSO == nil || len(w.noGSO) == maxPeers {
		w.noGSO = map[netip.Addr]bool{}
	}
	w.noGSO[host] = true
}

var controlBuffers = sync.Pool{New: func() any { return new([]byte) }}

// attempt lets go of the lock while it is in the kernel. A second queue in front of the
// descriptor's own would cost each of a server's writers one more trip through the scheduler.
func (w *writer) attempt(d *departure, use Capabilities) error {
	buffer, _ := controlBuffers.Get().(*[]byte)
	defer controlBuffers.Put(buffer)
	control := cmsg.Native.AppendOthers((*buffer)[:0], d.control)
	if use.ECN {
		control = cmsg.Native.AppendSendClass(control, w.family(d.Addr), w.class(&d.Message))
	}
	if use.GSO {
		control = cmsg.Native.AppendSegment(control, d.segment)
	}
	*buffer = control
	w.mu.Unlock()
	defer w.mu.Lock()
	if use.GSO || d.segment == 0 || len(d.Data) == 0 {
		return w.send(d.Data, control, d.Addr)
	}
	for rest := d.Data; len(rest) > 0; {
		size := min(len(rest), d.segment)
		if err := w.send(rest[:size], control, d.Addr); err != nil {
			return err
		}
		rest = rest[size:]
	}
	return nil
}

func (w *writer) family(peer netip.AddrPort) cmsg.Family {
	switch {
	case !w.ipv6:
		return cmsg.IPv4
	case peer.Addr().Is4():
		return cmsg.Mapped
	}
	return cmsg.IPv6
}

func (w *writer) class(m *Message) ecn.TrafficClass {
	dscp := m.DSCP
	if dscp == 0 {
		var ok bool
		if dscp, ok = w.peerDSCP[m.Addr]; !ok {
			dscp = w.dscp
		}
	}
	return ecn.NewTrafficClass(dscp, m.Codepoint)
}
