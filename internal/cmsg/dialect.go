// Package cmsg reads and writes the socket control messages that carry a
// datagram's traffic class and segment size.
//
// What differs between systems is data, in a [Dialect], so the encoding of
// every system and byte order is tested on any one of them.
package cmsg

import (
	"encoding/binary"
	"math/bits"
	"runtime"
)

// A kind is a control message's level and type.
type kind struct{ level, typ uint32 }

// The IANA protocol numbers, which are the levels everywhere.
const (
	levelIP   = 0
	levelUDP  = 17
	levelIPv6 = 41
)

const sizeofInt = 4

// A Dialect is one system's way of writing control messages.
// The zero Dialect belongs to systems that have none.
type Dialect struct {
	bigEndian  bool
	lengthSize int // of the header's length field
	alignment  int

	sendTOS, receiveTOS, trafficClass kind
	sendTOSSize                       int
	mappedSendsTOS, mappedReceivesTOS bool // for an IPv4 peer of an IPv6 socket
	sendSegment, receiveSegment       kind
	localAddress                      [3]kind // the messages that say where a datagram arrived
}

// Native is the dialect of the running system.
var Native = dialectOf(runtime.GOOS, bits.UintSize/8, binary.NativeEndian.Uint16([]byte{0, 1}) == 1)

// dialectOf follows the table in draft-ietf-tsvwg-udp-ecn.
func dialectOf(goos string, wordSize int, bigEndian bool) Dialect {
	switch goos {
	case "linux", "android":
		return Dialect{
			bigEndian: bigEndian, lengthSize: wordSize, alignment: wordSize,
			sendTOS: kind{levelIP, 1}, receiveTOS: kind{levelIP, 1}, trafficClass: kind{levelIPv6, 67},
			sendTOSSize: sizeofInt, mappedSendsTOS: true, mappedReceivesTOS: true,
			sendSegment: kind{levelUDP, 103}, receiveSegment: kind{levelUDP, 104},
			localAddress: [3]kind{{levelIP, 8}, {levelIPv6, 50}},
		}
	case "darwin", "ios":
		return Dialect{
			bigEndian: bigEndian, lengthSize: sizeofInt, alignment: sizeofInt,
			sendTOS: kind{levelIP, 3}, receiveTOS: kind{levelIP, 27}, trafficClass: kind{levelIPv6, 36},
			sendTOSSize: sizeofInt, localAddress: [3]kind{{levelIP, 26}, {levelIPv6, 46}},
		}
	case "freebsd":
		return Dialect{
			bigEndian: bigEndian, lengthSize: sizeofInt, alignment: wordSize,
			sendTOS: kind{levelIP, 3}, receiveTOS: kind{levelIP, 68}, trafficClass: kind{levelIPv6, 61},
			// Such a datagram leaves through the IPv4 code, which passes over IPV6_TCLASS.
			mappedSendsTOS: true,
			sendTOSSize:    1, localAddress: [3]kind{{levelIP, 7}, {levelIP, 20}, {levelIPv6, 46}},
		}
	}
	return Dialect{}
}

// Supported reports whether the system has control messages for ECN.
func (d *Dialect) Supported() bool { return d.alignment != 0 }

func (d *Dialect) align(n int) int { return (n + d.alignment - 1) &^ (d.alignment - 1) }

func (d *Dialect) headerSize() int { return d.align(d.lengthSize + 2*sizeofInt) }

// get reads an unsigned integer that fills b.
func (d *Dialect) get(b []byte) (v uint64) {
	for i, octet := range b {
		v |= uint64(octet) << d.shift(i, len(b))
	}
	return v
}

// put writes an unsigned integer that fills b.
func (d *Dialect) put(b []byte, v uint64) {
	for i := range b {
		b[i] = byte(v >> d.shift(i, len(b)))
	}
}

func (d *Dialect) shift(index, size int) int {
	if d.bigEndian {
		return 8 * (size - 1 - index)
	}
	return 8 * index
}
