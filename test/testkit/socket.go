package testkit

import (
	"net/netip"
	"testing"

	"github.com/ecnquic/ecnquic/ecnsock"
	"github.com/ecnquic/ecnquic/testbed/link"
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

// Relay puts a new link, which closes with the test, in front of a real server on loopback.
func Relay(tb testing.TB, config link.Config, server string) (netip.AddrPort, *link.Link) {
	tb.Helper()
	l, err := link.New(config)
	Check(tb, err)
	tb.Cleanup(func() { _ = l.Close() })
	relay, err := l.Relay(netip.MustParseAddrPort(server))
	Check(tb, err)
	return relay, l
}
