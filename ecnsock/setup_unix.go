//go:build linux || darwin || freebsd

package ecnsock

import (
	"errors"

	"golang.org/x/sys/unix"

	"github.com/ecnquic/ecnquic/ecn"
)

func setUp(descriptor uintptr, offload bool) (state socketState) {
	fd := int(descriptor)
	local, _ := unix.Getsockname(fd)
	_, state.ipv6 = local.(*unix.SockaddrInet6)

	// A dual-stack socket needs IP_RECVTOS too on Linux; the others refuse it and need none.
	err := unix.SetsockoptInt(fd, unix.IPPROTO_IP, unix.IP_RECVTOS, 1)
	class, _ := unix.GetsockoptInt(fd, unix.IPPROTO_IP, unix.IP_TOS)
	if state.ipv6 {
		err = unix.SetsockoptInt(fd, unix.IPPROTO_IPV6, unix.IPV6_RECVTCLASS, 1)
		if class6, _ := unix.GetsockoptInt(fd, unix.IPPROTO_IPV6, unix.IPV6_TCLASS); class6 > 0 {
			class = class6
		}
	}
	state.ecn = err == nil
	state.dscp = ecn.TrafficClass(max(class, 0)).DSCP()
	if offload {
		state.foundGRO = hasGRO(descriptor)
		state.gso, state.gro = enableOffload(fd)
	}
	return state
}

// mayBlameControlMessage reports whether err is how a kernel refuses a control message.
func mayBlameControlMessage(err error) bool {
	return errors.Is(err, unix.EINVAL) || errors.Is(err, unix.EIO)
}
