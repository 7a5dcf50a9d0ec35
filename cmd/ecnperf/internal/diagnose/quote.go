package diagnose

import (
	"encoding/binary"
	"net/netip"
	"slices"

	"golang.org/x/net/icmp"
	"golang.org/x/net/ipv4"
	"golang.org/x/net/ipv6"

	"github.com/ecnquic/ecnquic/ecn"
)

const (
	protocolUDP   = 17
	udpHeaderSize = 8
)

// A probeID is the size of a traced datagram's payload. Of all that a router
// must quote, only that can vary without moving a flow to another path.
type probeID int

// An ending is why a datagram went no further.
type ending uint8

const (
	expired  ending = iota
	arrived         // at a closed port
	rejected        // the same, said from an address that is not the host's
	refused         // no route, or a filter
	endings
)

// A quote is what an ICMP error says of a UDP datagram.
type quote struct {
	ending   ending
	filtered bool // it was refused by a rule, and not for want of a route
	to       netip.AddrPort
	fromPort uint16
	id       probeID
	class    ecn.TrafficClass
}

// parseQuote reads an ICMP message, which anyone may have sent.
func parseQuote(message []byte, isIPv4 bool) (q quote, ok bool) {
	protocol, closedPort, parseHeader := ipv6.ICMPTypeTimeExceeded.Protocol(), 4, parseIPv6
	prohibited := []int{1, 5, 6} // RFC 4443, section 3.1
	if isIPv4 {
		protocol, closedPort, parseHeader = ipv4.ICMPTypeTimeExceeded.Protocol(), 3, parseIPv4
		prohibited = []int{2, 9, 10, 13} // RFC 1812, section 5.2.7.1
	}
	const icmpHeaderSize = 8
	if len(message) < icmpHeaderSize {
		return q, false
	}
	// The header alone: the quote's first bytes are all that is needed, and extensions are not.
	m, err := icmp.ParseMessage(protocol, message[:icmpHeaderSize])
	if err != nil {
		return q, false
	}
	switch m.Body.(type) {
	case *icmp.TimeExceeded:
		q.ending = expired
	case *icmp.DstUnreach:
		if q.ending, q.filtered = refused, slices.Contains(prohibited, m.Code); m.Code == closedPort {
			q.ending = arrived
		}
	default:
		return q, false
	}
	to, class, udp := parseHeader(message[icmpHeaderSize:])
	if len(udp) < udpHeaderSize {
		return q, false
	}
	q.fromPort, q.to = binary.BigEndian.Uint16(udp), netip.AddrPortFrom(to, binary.BigEndian.Uint16(udp[2:]))
	q.id, q.class = probeID(binary.BigEndian.Uint16(udp[4:]))-udpHeaderSize, class
	return q, true
}

func parseIPv4(packet []byte) (to netip.Addr, class ecn.TrafficClass, udp []byte) {
	h, err := icmp.ParseIPv4Header(packet)
	if err != nil || h.Version != ipv4.Version || h.Protocol != protocolUDP || h.FragOff != 0 || h.Len < ipv4.HeaderLen {
		return to, 0, nil
	}
	to, _ = netip.AddrFromSlice(h.Dst)
	return to.Unmap(), ecn.TrafficClass(h.TOS), packet[h.Len:]
}

func parseIPv6(packet []byte) (to netip.Addr, class ecn.TrafficClass, udp []byte) {
	h, err := ipv6.ParseHeader(packet)
	if err != nil || h.Version != ipv6.Version || h.NextHeader != protocolUDP {
		return to, 0, nil
	}
	to, _ = netip.AddrFromSlice(h.Dst)
	return to, ecn.TrafficClass(h.TrafficClass), packet[ipv6.HeaderLen:]
}
