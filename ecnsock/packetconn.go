package ecnsock

import (
	"fmt"
	"net"
	"net/netip"

	"golang.org/x/net/ipv4"

	"github.com/ecnquic/ecnquic/internal/cmsg"
)

// This file gives a Conn the methods by which net, x/net and quic-go know a UDP socket.

// ReadFrom implements [net.PacketConn]. The address is shared: do not change it.
func (c *Conn) ReadFrom(b []byte) (int, net.Addr, error) {
	n, _, _, addr, err := c.ReadMsgUDP(b, nil)
	if err != nil {
		return 0, nil, err
	}
	return n, addr, nil
}

// ReadMsgUDP reads one datagram and as many of its control messages as fit oob:
// the traffic class first, then the local address. The flags are always 0. The address is shared: do not change it.
func (c *Conn) ReadMsgUDP(b, oob []byte) (n, oobn, flags int, addr *net.UDPAddr, err error) {
	r := &c.reader
	r.mu.Lock()
	defer r.mu.Unlock()
	var m Message
	if _, err := r.next(&m, true); err != nil {
		return 0, 0, 0, nil, err
	}
	return copy(b, m.Data), r.copyControl(oob), 0, r.addrs.get(m.Addr), nil
}

// ReadBatch is [Conn.ReadMsgUDP] for as many datagrams as arrived together, in
// the form that x/net's ipv4 and ipv6 packages share. Flags must be 0.
func (c *Conn) ReadBatch(batch []ipv4.Message, flags int) (int, error) {
	if flags != 0 {
		return 0, fmt.Errorf("ecnsock: ReadBatch takes no flags, got %#x", flags)
	}
	r := &c.reader
	r.mu.Lock()
	defer r.mu.Unlock()
	var m Message
	for i := range batch {
		if ok, err := r.next(&m, i == 0); !ok {
			return i, err
		}
		out := &batch[i]
		out.N, out.NN, out.Flags, out.Addr = 0, r.copyControl(out.OOB), 0, r.addrs.get(m.Addr)
		for _, buf := range out.Buffers {
			out.N += copy(buf, m.Data[out.N:])
		}
	}
	return len(batch), nil
}

// copyControl copies only whole messages, because quic-go closes a socket that gives it half of one.
func (r *reader) copyControl(oob []byte) int {
	if r.passedRoom != len(oob) {
		r.passed, r.passedRoom = cmsg.Native.AppendReceived(r.passed[:0], r.current.control, len(oob)), len(oob)
	}
	return copy(oob, r.passed)
}

// WriteTo implements [net.PacketConn]. The datagram is Not-ECT. A connected socket takes only its peer's address.
func (c *Conn) WriteTo(b []byte, addr net.Addr) (int, error) {
	peer, ok := addr.(*net.UDPAddr)
	if !ok {
		return 0, fmt.Errorf("ecnsock: cannot write to a %T: need a *net.UDPAddr", addr)
	}
	n, _, err := c.WriteMsgUDP(b, nil, peer)
	return n, err
}

// WriteMsgUDP is [net.UDPConn.WriteMsgUDP], except that a traffic class in oob
// with no DSCP gets the socket's, and is put in the form that this system wants.
func (c *Conn) WriteMsgUDP(b, oob []byte, addr *net.UDPAddr) (n, oobn int, err error) {
	info := cmsg.Native.Parse(oob)
	d := departure{
		Message: Message{Data: b, Addr: addrPort(addr), Codepoint: info.Class.Codepoint(), DSCP: info.Class.DSCP()},
		segment: info.Segment,
		control: oob,
	}
	c.writer.mu.Lock()
	defer c.writer.mu.Unlock()
	if err := c.writer.write(&d); err != nil {
		return 0, 0, err
	}
	return len(b), len(oob), nil
}

// addrPort converts addr, reading a missing IP as net does: as this host.
func addrPort(addr *net.UDPAddr) netip.AddrPort {
	if addr != nil && len(addr.IP) == 0 {
		return netip.AddrPortFrom(netip.IPv4Unspecified(), uint16(addr.Port))
	}
	return addr.AddrPort()
}

// An addrCache spares an allocation per datagram where an interface demands a *net.UDPAddr.
type addrCache struct {
	lastKey netip.AddrPort
	last    *net.UDPAddr
	known   map[netip.AddrPort]*net.UDPAddr
}

func (c *addrCache) get(key netip.AddrPort) *net.UDPAddr {
	if key == c.lastKey && c.last != nil {
		return c.last
	}
	addr := c.known[key]
	if addr == nil {
		if c.known == nil || len(c.known) == maxPeers {
			c.known = make(map[netip.AddrPort]*net.UDPAddr)
		}
		addr = net.UDPAddrFromAddrPort(key)
		c.known[key] = addr
	}
	c.lastKey, c.last = key, addr
	return addr
}
