package ecnsock

import (
	"encoding/binary"
	"net"
	"net/netip"
	"os"
	"runtime"
	"syscall"
	"unsafe"

	"golang.org/x/sys/unix"
)

// A full GRO buffer holds about 50 datagrams. So a receive takes few buffers, and after
// a large one the reader yields its thread, in case a goroutine that it feeds needs it.
const (
	receiveBatch = 4
	largeArrival = 16 << 10
)

// mmsghdr is the kernel's struct of that name.
type mmsghdr struct {
	unix.Msghdr
	length uint32
}

// A source reads with recvmmsg. The batch call of x/net would allocate an address per datagram.
type source struct {
	raw     syscall.RawConn
	attempt func(fd uintptr) bool // s.recvmmsg, bound once
	count   int
	errno   syscall.Errno
	zones   zones

	headers  [receiveBatch]mmsghdr
	vectors  [receiveBatch]unix.Iovec
	names    [receiveBatch]unix.RawSockaddrInet6
	controls [receiveBatch][maxControlSize]byte
	payloads *[receiveBatch][maxPayloadSize]byte
	arrivals [receiveBatch]arrival
}

func newSource(_ *net.UDPConn, raw syscall.RawConn) *source {
	s := &source{raw: raw, count: receiveBatch, payloads: new([receiveBatch][maxPayloadSize]byte)}
	s.attempt = s.recvmmsg
	for i := range s.headers {
		s.vectors[i].Base = &s.payloads[i][0]
		s.vectors[i].SetLen(maxPayloadSize)
		h := &s.headers[i]
		h.Name, h.Iov, h.Control = (*byte)(unsafe.Pointer(&s.names[i])), &s.vectors[i], &s.controls[i][0]
		h.SetIovlen(1)
	}
	return s
}

// receive waits for at least one buffer. The result is valid until the next call.
func (s *source) receive() ([]arrival, error) {
	if s.count > 0 && s.headers[0].length >= largeArrival {
		runtime.Gosched()
	}
	for i := range s.count {
		s.headers[i].Namelen = unix.SizeofSockaddrInet6
		s.headers[i].SetControllen(maxControlSize)
	}
	s.count = 0
	if err := s.raw.Read(s.attempt); err != nil {
		return nil, err
	}
	if s.errno != 0 {
		return nil, &net.OpError{Op: "read", Net: "udp", Err: os.NewSyscallError("recvmmsg", s.errno)}
	}
	for i, h := range s.headers[:s.count] {
		s.arrivals[i] = arrival{
			payload: s.payloads[i][:h.length],
			control: s.controls[i][:h.Controllen],
			from:    s.addressOf(&s.names[i]),
		}
	}
	return s.arrivals[:s.count], nil
}

func (s *source) recvmmsg(fd uintptr) (done bool) {
	for {
		n, _, errno := unix.Syscall6(unix.SYS_RECVMMSG, fd, uintptr(unsafe.Pointer(&s.headers)), receiveBatch, 0, 0, 0)
		if errno == unix.EINTR {
			continue
		}
		if s.errno = errno; errno == 0 {
			s.count = int(n)
		}
		return errno != unix.EAGAIN
	}
}

func (s *source) addressOf(name *unix.RawSockaddrInet6) netip.AddrPort {
	port := binary.BigEndian.Uint16((*[2]byte)(unsafe.Pointer(&name.Port))[:])
	if name.Family == unix.AF_INET {
		return netip.AddrPortFrom(netip.AddrFrom4((*unix.RawSockaddrInet4)(unsafe.Pointer(name)).Addr), port)
	}
	ip := netip.AddrFrom16(name.Addr).Unmap()
	if name.Scope_id != 0 {
		ip = ip.WithZone(s.zones.name(int(name.Scope_id)))
	}
	return netip.AddrPortFrom(ip, port)
}
