// Package passing keeps QUIC connections alive through a passing fault of the
// local network, as when Wi-Fi roams or DHCP renews. quic-go ends a connection at
// the first write that fails, though it outlasts an outage further away.
package passing

import (
	"errors"
	"net"
	"slices"

	"github.com/quic-go/quic-go"
	"golang.org/x/net/ipv4"
)

// A Socket is what quic-go needs for ECN and GSO.
type Socket interface {
	quic.OOBCapablePacketConn
	SetWriteBuffer(bytes int) error
}

type batchReader interface {
	ReadBatch([]ipv4.Message, int) (int, error)
}

type forgiving struct {
	Socket
	batchReader
	note func(error)
}

// AsLoss returns socket with such faults turned into lost packets, each of which it passes to note, if set.
// A handshake still fails at once, so that another address can be tried. A socket of another kind is returned as it is.
func AsLoss(socket net.PacketConn, note func(error)) net.PacketConn {
	udp, ok := socket.(Socket)
	if !ok {
		return socket
	}
	batches, ok := socket.(batchReader)
	if !ok {
		batches = ipv4.NewPacketConn(socket) // as quic-go would
	}
	return &forgiving{udp, batches, note}
}

// Beneath returns the socket that [AsLoss] was given.
func Beneath(socket net.PacketConn) net.PacketConn {
	if f, ok := socket.(*forgiving); ok {
		return f.Socket
	}
	return socket
}

func (f *forgiving) forgives(datagram []byte, err error) bool {
	const longHeader = 0x80
	if err == nil || len(datagram) == 0 || datagram[0]&longHeader != 0 ||
		!slices.ContainsFunc(faults, func(fault error) bool { return errors.Is(err, fault) }) {
		return false
	}
	if f.note != nil {
		f.note(err)
	}
	return true
}

func (f *forgiving) WriteMsgUDP(b, oob []byte, addr *net.UDPAddr) (n, oobn int, err error) {
	if n, oobn, err = f.Socket.WriteMsgUDP(b, oob, addr); f.forgives(b, err) {
		return len(b), len(oob), nil
	}
	return n, oobn, err
}

func (f *forgiving) WriteTo(b []byte, addr net.Addr) (n int, err error) {
	if n, err = f.Socket.WriteTo(b, addr); f.forgives(b, err) {
		return len(b), nil
	}
	return n, err
}
