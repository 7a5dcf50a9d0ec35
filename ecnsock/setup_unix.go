//go:build linux || darwin || freebsd

package ecnsock

import (
	"errors"

	"golang.org/x/sys/unix"

	"github.com/ecnquic/ecnquic/ecn"
)

type socketOption struct {
	level, name int
	beforeOff   func(fd int) // may be nil
}

// switches are the options that were off, and have been turned on.
type switches []socketOption

func (s *switches) turnOn(fd int, o socketOption) error {
	before, _ := unix.GetsockoptInt(fd, o.level, o.name) // an option that cannot be read is off by default
	err := unix.SetsockoptInt(fd, o.level, o.name, 1)
	if err == nil && before == 0 {
		*s = append(*s, o)
	}
	return err
}

func (s *switches) turnOff(fd int) {
	for _, o := range *s {
		if o.beforeOff != nil {
			o.beforeOff(fd)
		}
		_ = unix.SetsockoptInt(fd, o.level, o.name, 0) // it could be set
	}
}

func setUp(descriptor uintptr, offload bool) (state socketState) {
	fd := int(descriptor)
	local, _ := unix.Getsockname(fd)
	_, state.ipv6 = local.(*unix.SockaddrInet6)

	var changed switches
	state.restore = func(descriptor uintptr) { changed.turnOff(int(descriptor)) }

	// A dual-stack socket needs IP_RECVTOS too on Linux; the others refuse it and need none.
	err := changed.turnOn(fd, socketOption{level: unix.IPPROTO_IP, name: unix.IP_RECVTOS})
	class, _ := unix.GetsockoptInt(fd, unix.IPPROTO_IP, unix.IP_TOS)
	if state.ipv6 {
		err = changed.turnOn(fd, socketOption{level: unix.IPPROTO_IPV6, name: unix.IPV6_RECVTCLASS})
		if class6, _ := unix.GetsockoptInt(fd, unix.IPPROTO_IPV6, unix.IPV6_TCLASS); class6 > 0 {
			class = class6
		}
	}
	state.ecn = err == nil
	state.dscp = ecn.TrafficClass(max(class, 0)).DSCP()
	if offload {
		state.gso, state.gro = enableOffload(fd, &changed)
	}
	return state
}

// mayBlameControlMessage reports whether err is how a kernel refuses a control message.
func mayBlameControlMessage(err error) bool {
	return errors.Is(err, unix.EINVAL) || errors.Is(err, unix.EIO)
}
