//go:build linux || darwin || freebsd

package ecnsock_test

import (
	"fmt"
	"log"
	"net/netip"

	"github.com/ecnquic/ecnquic/ecn"
	"github.com/ecnquic/ecnquic/ecnsock"
)

func Example() {
	conn, err := ecnsock.Listen("udp", "127.0.0.1:0", ecnsock.WithDSCP(46))
	if err != nil {
		log.Fatal(err)
	}

	self := netip.MustParseAddrPort(conn.LocalAddr().String())
	if err := conn.WriteMessage(ecnsock.Message{Data: []byte("hello"), Addr: self, Codepoint: ecn.ECT1}); err != nil {
		log.Fatal(err)
	}
	m, err := conn.ReadMessage(make([]byte, 1500))
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%s %v DSCP %d\n", m.Data, m.Codepoint, m.DSCP)
	_ = conn.Close()
	// Output: hello ECT(1) DSCP 46
}
