package link

import (
	"errors"
	"fmt"
	"net"
	"net/netip"

	"github.com/ecnquic/ecnquic/ecnsock"
)

const (
	relayBufferSize = 8 << 20
	maxRelayClients = 4096
)

// Relay puts the link in front of a real server on loopback, and returns the
// address for clients to send to. As behind a NAT, the server sees each client
// at a port of the relay. Several relays share the link's queues.
func (l *Link) Relay(server netip.AddrPort) (netip.AddrPort, error) {
	server = netip.AddrPortFrom(server.Addr().Unmap(), server.Port())
	if !server.Addr().IsLoopback() {
		return netip.AddrPort{}, fmt.Errorf("link: cannot relay to %v: it is not a loopback address", server)
	}
	front, err := openPort(server.Addr())
	if err == nil {
		r := &relay{link: l, server: server, front: front, backs: map[netip.AddrPort]port{}}
		err = l.own(front, func() { front.serve(r.forward) })
	}
	if err != nil {
		return netip.AddrPort{}, fmt.Errorf("link: %w", err)
	}
	return netip.ParseAddrPort(front.LocalAddr().String())
}

type relay struct {
	link   *Link
	server netip.AddrPort
	front  port
	backs  map[netip.AddrPort]port // by client; only forward uses it
}

func (r *relay) forward(m ecnsock.Message) {
	client := m.Addr
	back, known := r.backs[client]
	if !known {
		if len(r.backs) == maxRelayClients {
			return
		}
		var err error
		if back, err = openPort(r.server.Addr()); err != nil {
			return // as a NAT does when it has no port left
		}
		if r.link.own(back, func() { back.serve(func(m ecnsock.Message) { r.reverse(m, client) }) }) != nil {
			return
		}
		r.backs[client] = back
	}
	r.link.send(Forward, packet{data: m.Data, codepoint: m.Codepoint, dscp: m.DSCP, to: r.server, outlet: back})
}

func (r *relay) reverse(m ecnsock.Message, client netip.AddrPort) {
	if m.Addr == r.server {
		r.link.send(Reverse, packet{data: m.Data, codepoint: m.Codepoint, dscp: m.DSCP, to: client, outlet: r.front})
	}
}

// A port is one real socket of a relay.
type port struct{ *ecnsock.Conn }

func openPort(ip netip.Addr) (port, error) {
	conn, err := ecnsock.Listen("udp", netip.AddrPortFrom(ip, 0).String())
	if err != nil {
		return port{}, err
	}
	_ = conn.SetReadBuffer(relayBufferSize) // the system's limit will do
	return port{conn}, nil
}

// serve passes on each datagram until the socket closes.
func (p port) serve(pass func(ecnsock.Message)) {
	buf := make([]byte, 1<<16)
	for {
		m, err := p.ReadMessage(buf)
		if errors.Is(err, net.ErrClosed) {
			return
		}
		if err == nil {
			pass(m)
		}
	}
}

func (p port) deliver(pk *packet) {
	// A write that fails is one more way for a network to lose a packet.
	_ = p.WriteMessage(ecnsock.Message{Data: pk.data, Addr: pk.to, Codepoint: pk.codepoint, DSCP: pk.dscp})
	pk.release()
}
