package quictest

import (
	"testing"

	"github.com/ecnquic/ecnquic/ecnsock"
)

// Socket returns a real socket on loopback that closes with the test. It skips the test on a system without ECN.
func Socket(tb testing.TB) *ecnsock.Conn {
	tb.Helper()
	socket, err := ecnsock.Listen("udp4", "127.0.0.1:0")
	Check(tb, err)
	tb.Cleanup(func() { _ = socket.Close() })
	if !socket.Capabilities().ECN {
		tb.Skip("this system has no ECN")
	}
	return socket
}
