package passing

import (
	"errors"
	"net"
	"os"
	"syscall"
	"testing"
)

type failing struct {
	*net.UDPConn
	err error
}

func (f failing) WriteMsgUDP([]byte, []byte, *net.UDPAddr) (n, oobn int, err error) {
	return 0, 0, f.err
}

func TestOnlyAPassingFaultOfAnOpenConnectionIsLoss(t *testing.T) {
	udp, err := net.ListenUDP("udp4", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = udp.Close() }()
	const wsaNetUnreachable, wsaMessageSize syscall.Errno = 10051, 10040
	const handshake, data = 0xc0, 0x40
	for _, c := range []struct {
		header byte
		err    error
		loss   bool
	}{
		{data, wsaNetUnreachable, true},
		{data, wsaMessageSize, false},
		{data, syscall.EDESTADDRREQ, true},
		{data, syscall.ENETUNREACH, true},
		{handshake, syscall.ENETUNREACH, false},
		{data, net.ErrClosed, false},
		{data, syscall.EMSGSIZE, false},
	} {
		var noted error
		socket, _ := AsLoss(failing{udp, os.NewSyscallError("sendmsg", c.err)}, func(err error) { noted = err }).(Socket)
		if _, _, err := socket.WriteMsgUDP([]byte{c.header}, nil, nil); (err == nil) != c.loss || errors.Is(noted, c.err) != c.loss {
			t.Errorf("%+v: got %v, and noted %v", c, err, noted)
		}
	}
}
