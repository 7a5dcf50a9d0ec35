package tunnel

import (
	"encoding/binary"
	"slices"
)

// mayFragment reports an IPv4 packet that a router must split, where any other would be refused.
// https://www.rfc-editor.org/rfc/rfc1812#section-4.2.2.7
func (p *ipPacket) mayFragment(mtu int) bool {
	if !p.source.Is4() {
		return false
	}
	flags := ipv4Flags(p.data)
	lastOffset := int(flags&offsetMask) + len(p.data)/headerUnit
	return flags&dontFragment == 0 && mtu >= ipv4HeaderLength(p.data)+headerUnit && lastOffset <= offsetMask
}

// fragments splits such a packet.
// https://www.rfc-editor.org/rfc/rfc791#section-3.2
func (p *ipPacket) fragments(mtu int) (pieces [][]byte) {
	length, flags := ipv4HeaderLength(p.data), ipv4Flags(p.data)
	header, rest := slices.Clone(p.data[:length]), p.data[length:]
	for part := range slices.Chunk(rest, (mtu-length)/headerUnit*headerUnit) {
		piece := slices.Concat(header, part)
		rest = rest[len(part):]
		more := uint16(0)
		if len(rest) > 0 {
			more = moreFragments
		}
		binary.BigEndian.PutUint16(piece[6:], flags|more)
		sealIPv4(piece)
		pieces = append(pieces, piece)
		flags += uint16(len(part) / headerUnit)
		blankUncopiedOptions(header[ipv4Header:])
	}
	return pieces
}

// blankUncopiedOptions takes out those that belong in the first fragment alone.
func blankUncopiedOptions(options []byte) {
	const end, noOperation, copied = 0, 1, 0x80
	for len(options) > 1 && options[0] != end {
		length := 1
		if options[0] != noOperation {
			length = min(max(int(options[1]), 1), len(options))
		}
		if options[0]&copied == 0 {
			copy(options, slices.Repeat([]byte{noOperation}, length))
		}
		options = options[length:]
	}
}
