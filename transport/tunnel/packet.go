package tunnel

// Reading and marking the headers of IPv4 (RFC 791) and IPv6 (RFC 8200).

import (
	"encoding/binary"
	"errors"
	"fmt"
	"net/netip"

	"github.com/ecnquic/ecnquic/ecn"
)

// ErrMalformed is wrapped with what is wrong with a packet.
var ErrMalformed = errors.New("malformed IP packet")

const (
	ipv4Header, ipv6Header = 20, 40

	// In IPv4's field of flags and offset.
	dontFragment, moreFragments, offsetMask = 0x4000, 0x2000, 0x1fff
	// Offsets of fragments, and lengths of most IPv6 extension headers, count in so many bytes.
	headerUnit = 8
)

// A protocol is what follows an IP header.
// https://www.iana.org/assignments/protocol-numbers
type protocol uint8

const (
	hopByHop           protocol = 0
	icmp               protocol = 1
	tcp                protocol = 6
	udp                protocol = 17
	dccp               protocol = 33
	routing            protocol = 43
	fragment           protocol = 44
	authentication     protocol = 51
	icmpv6             protocol = 58
	destinationOptions protocol = 60
	sctp               protocol = 132
	udpLite            protocol = 136
)

// A flowKey is what tells flows apart.
// https://www.rfc-editor.org/rfc/rfc8290#section-4.1.1
type flowKey struct {
	source, destination [16]byte
	ports               [4]byte
	protocol            protocol
}

// An ipPacket has been parsed.
type ipPacket struct {
	data                []byte // without any padding after it
	payload             []byte // after all IP headers; nil in any fragment but the first
	source, destination netip.Addr
	protocol            protocol
	isFragment          bool
}

func malformed(format string, values ...any) error {
	return fmt.Errorf("%w: %s", ErrMalformed, fmt.Sprintf(format, values...))
}

func parse(data []byte) (ipPacket, error) {
	if len(data) < ipv4Header {
		return ipPacket{}, malformed("its %d bytes are less than any header", len(data))
	}
	switch version := data[0] >> 4; version {
	case 4:
		return parseIPv4(data)
	case 6:
		return parseIPv6(data)
	default:
		return ipPacket{}, malformed("its version is %d; does the device put a header of its own in front?", version)
	}
}

func ipv4HeaderLength(data []byte) int { return 4 * int(data[0]&0x0f) }

func ipv4Flags(data []byte) uint16 { return binary.BigEndian.Uint16(data[6:]) }

func parseIPv4(data []byte) (ipPacket, error) {
	header, total := ipv4HeaderLength(data), int(binary.BigEndian.Uint16(data[2:]))
	if header < ipv4Header || header > total || total > len(data) {
		return ipPacket{}, malformed("it has %d bytes, and claims %d with a header of %d", len(data), total, header)
	}
	p := ipPacket{
		data: data[:total], protocol: protocol(data[9]), isFragment: ipv4Flags(data)&(moreFragments|offsetMask) != 0,
		source: netip.AddrFrom4([4]byte(data[12:])), destination: netip.AddrFrom4([4]byte(data[16:])),
	}
	if ipv4Flags(data)&offsetMask == 0 {
		p.payload = p.data[header:]
	}
	return p, nil
}

func parseIPv6(data []byte) (ipPacket, error) {
	total := ipv6Header + int(binary.BigEndian.Uint16(data[4:]))
	if total > len(data) {
		return ipPacket{}, malformed("it has %d bytes, and claims %d", len(data), total)
	}
	p := ipPacket{
		data: data[:total], payload: data[ipv6Header:total], protocol: protocol(data[6]),
		source: netip.AddrFrom16([16]byte(data[8:])), destination: netip.AddrFrom16([16]byte(data[24:])),
	}
	for p.payload != nil && p.protocol.isExtension() {
		if err := p.skipExtension(); err != nil {
			return ipPacket{}, err
		}
	}
	return p, nil
}

func (p protocol) isExtension() bool {
	return p == hopByHop || p == routing || p == fragment || p == authentication || p == destinationOptions
}

func (p protocol) hasPorts() bool {
	return p == tcp || p == udp || p == dccp || p == sctp || p == udpLite
}

// https://www.rfc-editor.org/rfc/rfc8200#section-4
func (p *ipPacket) skipExtension() error {
	header, kind, length := p.payload, p.protocol, headerUnit
	switch {
	case len(header) < headerUnit, kind == fragment:
	case kind == authentication:
		length = 4 * (int(header[1]) + 2) // RFC 4302, section 2.2
	default:
		length = headerUnit * (int(header[1]) + 1)
	}
	if length > len(header) {
		return malformed("its extension header %d is cut short", kind)
	}
	p.protocol = protocol(header[0])
	p.payload = header[length:]
	p.isFragment = p.isFragment || kind == fragment
	if kind == fragment && binary.BigEndian.Uint16(header[2:]) >= headerUnit {
		p.payload = nil
	}
	return nil
}

// flow leaves out the ports of a fragment. Only the first has them, and all must stay in one queue to keep their order.
func (p *ipPacket) flow() flowKey {
	key := flowKey{source: p.source.As16(), destination: p.destination.As16()}
	if p.isFragment {
		return key
	}
	key.protocol = p.protocol
	if p.protocol.hasPorts() {
		copy(key.ports[:], p.payload)
	}
	return key
}

func isIPv4(data []byte) bool { return data[0]>>4 == 4 }

func codepointOf(data []byte) ecn.Codepoint {
	if isIPv4(data) {
		return ecn.TrafficClass(data[1]).Codepoint()
	}
	return ecn.TrafficClass(data[1] >> 4).Codepoint()
}

// setCE adjusts IPv4's checksum by the change alone, so that a header which was damaged stays so.
// https://www.rfc-editor.org/rfc/rfc1624#section-3
func setCE(data []byte) {
	if !isIPv4(data) {
		data[1] |= byte(ecn.CE) << 4
		return
	}
	before := binary.BigEndian.Uint16(data)
	data[1] |= byte(ecn.CE)
	sum := uint32(^binary.BigEndian.Uint16(data[10:])) + uint32(^before) + uint32(binary.BigEndian.Uint16(data))
	binary.BigEndian.PutUint16(data[10:], fold(sum))
}

// addWords and fold make the Internet checksum.
// https://www.rfc-editor.org/rfc/rfc1071
func addWords(data []byte) (sum uint32) {
	for i, b := range data {
		sum += uint32(b) << (8 * (1 - i%2))
	}
	return sum
}

func fold(sum uint32) uint16 {
	for sum > 0xffff {
		sum = sum>>16 + sum&0xffff
	}
	return ^uint16(sum)
}

// sealIPv4 fills in the length and the checksum.
func sealIPv4(data []byte) {
	binary.BigEndian.PutUint16(data[2:], uint16(len(data)))
	clear(data[10:12])
	binary.BigEndian.PutUint16(data[10:], fold(addWords(data[:ipv4HeaderLength(data)])))
}
