package cmsg

import (
	"math"
	"slices"

	"github.com/ecnquic/ecnquic/ecn"
)

// Info is what a datagram's control messages say.
type Info struct {
	Class    ecn.TrafficClass
	HasClass bool
	Segment  int // size of each datagram in a GSO or GRO buffer, or 0
}

// A Family is the pairing of a socket's IP version and its peer's.
type Family uint8

// The families that need different messages.
const (
	IPv4   Family = iota
	Mapped        // an IPv4 peer of an IPv6 socket
	IPv6
)

// Parse reads the control messages of a send or a receive.
func (d *Dialect) Parse(oob []byte) (info Info) {
	for len(oob) > 0 {
		k, body, size := d.next(oob)
		switch {
		case size == 0:
			return info
		case d.isClass(k):
			info.Class, info.HasClass = ecn.TrafficClass(d.get(body)), true
		case d.isSegment(k):
			info.Segment = int(d.get(body) & 0xffff)
		}
		oob = oob[size:]
	}
	return info
}

// AppendOthers appends the messages of oob that [Info] does not describe.
func (d *Dialect) AppendOthers(dst, oob []byte) []byte {
	return d.appendIf(dst, oob, math.MaxInt, func(k kind) bool { return !d.isClass(k) && !d.isSegment(k) })
}

// AppendReceived appends the messages of oob for a reader with so much room, the most
// needed first. It leaves out GRO's, which is not true of a single datagram.
func (d *Dialect) AppendReceived(dst, oob []byte, room int) []byte {
	limit := len(dst) + room
	isLocal := func(k kind) bool { return slices.Contains(d.localAddress[:], k) }
	dst = d.appendIf(dst, oob, limit, d.isClass)
	dst = d.appendIf(dst, oob, limit, isLocal)
	return d.appendIf(dst, oob, limit, func(k kind) bool { return !d.isClass(k) && !isLocal(k) && !d.isSegment(k) })
}

// appendIf appends each wanted message that leaves dst within the limit.
func (d *Dialect) appendIf(dst, oob []byte, limit int, wanted func(kind) bool) []byte {
	for k, _, size := d.next(oob); size > 0; k, _, size = d.next(oob) {
		if wanted(k) && len(dst)+d.align(size) <= limit {
			dst = extend(append(dst, oob[:size]...), d.align(size)-size)
		}
		oob = oob[size:]
	}
	return dst
}

// AppendSendClass appends the message that sets a datagram's traffic class.
func (d *Dialect) AppendSendClass(oob []byte, f Family, class ecn.TrafficClass) []byte {
	if f == IPv4 || f == Mapped && d.mappedSendsTOS {
		return d.append(oob, d.sendTOS, d.sendTOSSize, uint64(class))
	}
	return d.append(oob, d.trafficClass, sizeofInt, uint64(class))
}

// AppendReceivedClass appends the message in which the kernel reports a traffic class.
func (d *Dialect) AppendReceivedClass(oob []byte, f Family, class ecn.TrafficClass) []byte {
	if f == IPv4 || f == Mapped && d.mappedReceivesTOS {
		return d.append(oob, d.receiveTOS, 1, uint64(class))
	}
	return d.append(oob, d.trafficClass, sizeofInt, uint64(class))
}

// AppendSegment appends the message that has the kernel cut a buffer into datagrams.
func (d *Dialect) AppendSegment(oob []byte, size int) []byte {
	return d.append(oob, d.sendSegment, 2, uint64(size))
}

func (d *Dialect) isClass(k kind) bool {
	return k == d.sendTOS || k == d.receiveTOS || k == d.trafficClass
}

func (d *Dialect) isSegment(k kind) bool {
	return k.level == levelUDP && (k == d.sendSegment || k == d.receiveSegment)
}

// next returns the first message and the space it takes, or a size of 0 if it is malformed.
func (d *Dialect) next(oob []byte) (k kind, body []byte, size int) {
	header := d.headerSize()
	if !d.Supported() || len(oob) < header {
		return kind{}, nil, 0
	}
	length := d.get(oob[:d.lengthSize])
	if length < uint64(header) || length > uint64(len(oob)) {
		return kind{}, nil, 0
	}
	fields := oob[d.lengthSize:]
	k = kind{uint32(d.get(fields[:sizeofInt])), uint32(d.get(fields[sizeofInt : 2*sizeofInt]))}
	return k, oob[header:length], min(d.align(int(length)), len(oob))
}

func (d *Dialect) append(oob []byte, k kind, size int, value uint64) []byte {
	if !d.Supported() {
		return oob
	}
	start, header := len(oob), d.headerSize()
	oob = extend(oob, header+d.align(size))
	message := oob[start:]
	d.put(message[:d.lengthSize], uint64(header+size))
	d.put(message[d.lengthSize:][:sizeofInt], uint64(k.level))
	d.put(message[d.lengthSize+sizeofInt:][:sizeofInt], uint64(k.typ))
	d.put(message[header:][:size], value)
	return oob
}

// extend appends n zeros.
func extend(b []byte, n int) []byte {
	b = slices.Grow(b, n)[:len(b)+n]
	clear(b[len(b)-n:])
	return b
}
