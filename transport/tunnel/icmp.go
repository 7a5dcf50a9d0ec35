package tunnel

// What a router answers to a packet that is too large.

import (
	"encoding/binary"
	"net/netip"
	"slices"
)

const (
	// Every IPv6 link must carry this much, and no host believes a message that names less: RFC 8200, section 5.
	// It also holds a QUIC Initial, of 1200 bytes, under either version's headers.
	ipv6LeastMTU = 1280
	// An ICMP message quotes as much as fits in this: RFC 1812, section 4.3.2.3.
	ipv4LargestReply = 576

	icmpHeader = 8
	hopLimit   = 64 // IANA's default
)

// mayAnswer reports whether a router may send an error about the packet. The answer comes from
// the packet's destination, since the tunnel has no address of its own, so that too must be one host.
// https://www.rfc-editor.org/rfc/rfc1812#section-4.3.2.7
// https://www.rfc-editor.org/rfc/rfc4443#section-2.4
func (p *ipPacket) mayAnswer() bool {
	isLaterFragment := p.source.Is4() && p.payload == nil
	return isOneHost(p.source) && isOneHost(p.destination) && !isLaterFragment && !p.isICMPError()
}

func isOneHost(a netip.Addr) bool {
	const firstReserved = 240 // of IPv4's first byte, up to the broadcast address
	if a.Is4() && (a.As4()[0] == 0 || a.As4()[0] >= firstReserved) {
		return false
	}
	return a.IsGlobalUnicast() || a.IsLinkLocalUnicast()
}

func (p *ipPacket) isICMPError() bool {
	const (
		unreachable, sourceQuench, redirect, timeExceeded, parameterProblem = 3, 4, 5, 11, 12
		firstInformationalV6, redirectV6                                    = 128, 137
	)
	switch {
	case len(p.payload) == 0:
		return false
	case p.source.Is4():
		return p.protocol == icmp && slices.Contains([]byte{unreachable, sourceQuench, redirect, timeExceeded, parameterProblem}, p.payload[0])
	default:
		return p.protocol == icmpv6 && (p.payload[0] < firstInformationalV6 || p.payload[0] == redirectV6)
	}
}

// tooLargeReply returns the IP packet that tells the source to send no more than mtu bytes.
func (p *ipPacket) tooLargeReply(mtu int) []byte {
	if p.source.Is4() {
		return p.fragmentationNeeded(mtu)
	}
	return p.packetTooBig(mtu)
}

// https://www.rfc-editor.org/rfc/rfc1191#section-4
func (p *ipPacket) fragmentationNeeded(mtu int) []byte {
	const unreachable, needsFragmentation, internetworkControl = 3, 4, 0xc0
	message := binary.BigEndian.AppendUint32([]byte{unreachable, needsFragmentation, 0, 0}, uint32(mtu))
	message = append(message, p.data[:min(len(p.data), ipv4LargestReply-ipv4Header-icmpHeader)]...)
	binary.BigEndian.PutUint16(message[2:], fold(addWords(message)))

	header := []byte{0: 4<<4 | ipv4Header/4, 1: internetworkControl, 8: hopLimit, 9: byte(icmp), 11: 0}
	reply := slices.Concat(header, p.destination.AsSlice(), p.source.AsSlice(), message)
	sealIPv4(reply)
	return reply
}

// https://www.rfc-editor.org/rfc/rfc4443#section-3.2
func (p *ipPacket) packetTooBig(mtu int) []byte {
	const tooBig = 2
	message := binary.BigEndian.AppendUint32([]byte{tooBig, 0, 0, 0}, uint32(mtu))
	message = append(message, p.data[:min(len(p.data), ipv6LeastMTU-ipv6Header-icmpHeader)]...)
	addresses := slices.Concat(p.destination.AsSlice(), p.source.AsSlice())
	pseudoHeader := addWords(addresses) + uint32(len(message)) + uint32(icmpv6)
	binary.BigEndian.PutUint16(message[2:], fold(pseudoHeader+addWords(message)))

	header := []byte{0: 6 << 4, 6: byte(icmpv6), 7: hopLimit}
	binary.BigEndian.PutUint16(header[4:], uint16(len(message)))
	return slices.Concat(header, addresses, message)
}
