package ecnsock

import (
	"golang.org/x/sys/unix"

	"github.com/ecnquic/ecnquic/internal/cmsg"
)

func enableOffload(fd int, changed *switches) (gso, gro bool) {
	_, err := unix.GetsockoptInt(fd, unix.IPPROTO_UDP, unix.UDP_SEGMENT)
	return err == nil, changed.turnOn(fd, socketOption{unix.IPPROTO_UDP, unix.UDP_GRO, discardJoined}) == nil
}

// discardJoined empties the socket's queue up to the last buffer that GRO has
// joined. A reader without GRO would take that for one datagram.
func discardJoined(fd int) {
	const maxWaiting = 1 << 16 // a flood must not keep Close from returning
	offset, err := unix.GetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_PEEK_OFF)
	if err != nil || unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_PEEK_OFF, 0) != nil {
		return
	}
	payload, control, spoiled := make([]byte, maxPayloadSize), make([]byte, maxControlSize), 0
	for waiting := 1; waiting <= maxWaiting; waiting++ {
		size, controlSize, _, _, err := unix.Recvmsg(fd, payload, control, unix.MSG_PEEK|unix.MSG_DONTWAIT)
		if err != nil {
			break
		}
		if segment := cmsg.Native.Parse(control[:controlSize]).Segment; segment > 0 && segment < size {
			spoiled = waiting
		}
	}
	_ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_PEEK_OFF, offset)
	for range spoiled {
		_, _, _ = unix.Recvfrom(fd, payload, unix.MSG_DONTWAIT)
	}
}
