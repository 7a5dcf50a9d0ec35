package layout

import (
	"iter"
	"reflect"

	"github.com/ecnquic/ecnquic/cc"
)

type sentPacket struct {
	SendTime                cc.Time
	StreamFrames            []StreamFrame
	Frames                  []Frame
	LargestAcked            cc.PacketNumber
	Length                  cc.Bytes
	EncryptionLevel         Level
	IsPathMTUProbePacket    bool
	IncludedInBytesInFlight bool
	IsPathProbePacket       bool
}

// congests reports whether p is application data in flight whose loss would signal congestion.
func (p *sentPacket) congests() bool {
	return p != nil && p.IncludedInBytesInFlight && p.EncryptionLevel >= Level0RTT && !p.IsPathMTUProbePacket
}

// A Record is quic-go's own history of the application packets that it has sent.
type Record struct {
	packets        indirect[[]*sentPacket]
	first, highest indirect[cc.PacketNumber]
}

func locateRecord(c *checker, handler reflect.Value, path ...string) Record {
	return Record{
		packets: behind[[]*sentPacket](c, handler, append(path, "packets")...),
		first:   behind[cc.PacketNumber](c, handler, append(path, "firstPacketNumber")...),
		highest: behind[cc.PacketNumber](c, handler, append(path, "highestPacketNumber")...),
	}
}

// Next returns a number above that of every packet sent.
func (r *Record) Next() cc.PacketNumber { return r.highest.load() + 1 }

// InFlight reports whether quic-go counts a packet as in flight.
func (r *Record) InFlight(number cc.PacketNumber) bool {
	packets, index := r.packets.load(), number-r.first.load()
	return index >= 0 && index < cc.PacketNumber(len(packets)) && packets[index].congests()
}

// Size returns the bytes in flight of the packets from first to last.
func (r *Record) Size(first, last cc.PacketNumber) (size cc.Bytes) {
	packets, oldest := r.packets.load(), r.first.load()
	for i := max(first-oldest, 0); i <= min(last-oldest, cc.PacketNumber(len(packets)-1)); i++ {
		if packets[i].congests() {
			size += packets[i].Length
		}
	}
	return size
}

// Flight yields each packet in flight, oldest first, with the time at which it left.
func (r *Record) Flight() iter.Seq2[cc.Time, cc.Packet] {
	return func(yield func(cc.Time, cc.Packet) bool) {
		first := r.first.load()
		for i, p := range r.packets.load() {
			if p.congests() && !yield(p.SendTime, cc.Packet{Number: first + cc.PacketNumber(i), Size: p.Length}) {
				return
			}
		}
	}
}
