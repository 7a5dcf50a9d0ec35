package ecnsock

import (
	"golang.org/x/sys/unix"

	"github.com/ecnquic/ecnquic/internal/cmsg"
)

func enableOffload(fd int) (gso, gro bool) {
	_, err := unix.GetsockoptInt(fd, unix.IPPROTO_UDP, unix.UDP_SEGMENT)
	return err == nil, unix.SetsockoptInt(fd, unix.IPPROTO_UDP, unix.UDP_GRO, 1) == nil
}

// hasGRO reports whether the kernel says that GRO is on. One that cannot say leaves it off by default.
func hasGRO(fd uintptr) bool {
	on, err := unix.GetsockoptInt(int(fd), unix.IPPROTO_UDP, unix.UDP_GRO)
	return err == nil && on != 0
}

// stopGRO leaves the socket fit for a reader that knows nothing of GRO.
func stopGRO(fd uintptr) {
	discardJoined(int(fd))
	_ = unix.SetsockoptInt(int(fd), unix.IPPROTO_UDP, unix.UDP_GRO, 0) // it could be set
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
