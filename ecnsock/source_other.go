//go:build !linux

package ecnsock

import (
	"net"
	"syscall"

	"github.com/ecnquic/ecnquic/internal/cmsg"
)

// A source reads one datagram per system call.
type source struct {
	udp      *net.UDPConn
	payload  [maxPayloadSize]byte
	control  [maxControlSize]byte
	arrivals [1]arrival
}

func newSource(udp *net.UDPConn, _ syscall.RawConn) *source { return &source{udp: udp} }

// receive waits for one datagram. The result is valid until the next call.
func (s *source) receive() ([]arrival, error) {
	var size, controlSize int
	var err error
	a := &s.arrivals[0]
	if cmsg.Native.Supported() {
		size, controlSize, _, a.from, err = s.udp.ReadMsgUDPAddrPort(s.payload[:], s.control[:])
	} else {
		size, a.from, err = s.udp.ReadFromUDPAddrPort(s.payload[:])
	}
	if err != nil {
		return nil, err
	}
	a.payload, a.control, a.from = s.payload[:size], s.control[:controlSize], unmap(a.from)
	return s.arrivals[:], nil
}
