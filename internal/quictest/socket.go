package quictest

import (
	"testing"

	"github.com/ecnquic/ecnquic/ecnsock"
)

// Socket returns a real socket on loopback that closes with the test. It skips the test on a system without ECN.
func Socket(t *testing.T, opts ...ecnsock.Option) *ecnsock.Conn {
	t.Helper()
	socket, err := ecnsock.Listen("udp4", "127.0.0.1:0", opts...)
	Check(t, err)
	t.Cleanup(func() { _ = socket.Close() })
	if !socket.Capabilities().ECN {
		t.Skip("this system has no ECN")
	}
	return socket
}
