package transport

import (
	"context"
	"net"
	"net/netip"

	"github.com/quic-go/quic-go"

	"github.com/ecnquic/ecnquic/cc"
)

// A pathKey is what RFC 9959 calls the remote endpoint. The local address tells Wi-Fi from cellular.
// Ports change from one connection to the next, so they are left out.
// https://www.rfc-editor.org/rfc/rfc9959#section-2.2
type pathKey struct{ local, peer netip.Addr }

func keyOf(local, peer net.Addr) (key pathKey, ok bool) {
	to, err := netip.ParseAddrPort(peer.String())
	if err != nil {
		return key, false
	}
	from := ipOf(local)
	if from.IsUnspecified() {
		from = sourceFor(to)
	}
	return pathKey{local: from, peer: to.Addr().Unmap()}, true
}

// ipOf returns the zero Addr for an address that is not IP's.
func ipOf(address net.Addr) netip.Addr {
	parsed, _ := netip.ParseAddrPort(address.String())
	return parsed.Addr().Unmap()
}

// sourceFor returns the address that the system gives the packets of a socket that is bound to none, as a client's is.
// Connecting a UDP socket looks the route up, and sends nothing.
func sourceFor(peer netip.AddrPort) netip.Addr {
	socket, err := net.DialUDP("udp", nil, net.UDPAddrFromAddrPort(peer))
	if err != nil {
		return netip.Addr{}
	}
	defer func() { _ = socket.Close() }()
	return ipOf(socket.LocalAddr())
}

// A peerMemory is one connection's [cc.Memory].
type peerMemory struct {
	memory  *PathMemory
	conn    *quic.Conn
	claimed pathKey
	release func() // nil without a claim
}

// withPeerMemory gives a connection a memory of its own, in place of the one that its options share.
func withPeerMemory(config settings, conn *quic.Conn) settings {
	if shared, ok := config.Memory.(*peerMemory); ok {
		config.Memory = &peerMemory{memory: shared.memory, conn: conn}
	}
	return config
}

// key returns the present path's, once the handshake has validated the peer: https://www.rfc-editor.org/rfc/rfc9000#section-8.1
func (p *peerMemory) key() (key pathKey, ok bool) {
	select {
	case <-p.conn.HandshakeComplete():
		return keyOf(p.conn.LocalAddr(), p.conn.RemoteAddr())
	default:
		return key, false
	}
}

func (p *peerMemory) Claim() (cc.SavedPath, bool) {
	key, ok := p.key()
	if !ok {
		return cc.SavedPath{}, false
	}
	entry, saved := p.memory.claim(key)
	if entry == nil {
		return saved, false
	}
	stop := context.AfterFunc(p.conn.Context(), func() { p.memory.release(entry) })
	p.claimed = key
	p.release = func() {
		if stop() {
			p.memory.release(entry)
		}
	}
	return saved, true
}

func (p *peerMemory) Release() {
	if p.release != nil {
		p.release()
		p.release = nil
	}
}

func (p *peerMemory) Save(saved cc.SavedPath) {
	if key, ok := p.key(); ok {
		p.memory.save(key, saved)
	}
}

func (p *peerMemory) Refute() { p.memory.save(p.claimed, cc.SavedPath{}) }
