package datagram

import (
	"bytes"
	"cmp"
	"slices"

	"github.com/ecnquic/ecnquic/cc"
)

// A loss is declared about a round trip after its packet left. This many datagrams are a second of 150 Mbit/s.
const maxFlying = 1 << 14

// Fates follows each datagram from quic-go's queue into a packet, and on until that is lost or forgotten.
// A T is what the caller knows a datagram by. It is not safe for concurrent use.
type Fates[T any] struct {
	// OnLost is told of each datagram that will not arrive.
	OnLost func(T)

	handed []handed[T] // to quic-go, and not sent yet
	flying []flying[T] // in the order of their packets
}

type handed[T any] struct {
	data []byte
	tag  T
}

type flying[T any] struct {
	packet cc.PacketNumber
	tag    T
}

// Hand notes a datagram that is about to go to quic-go.
func (f *Fates[T]) Hand(data []byte, tag T) { f.handed = append(f.handed, handed[T]{data, tag}) }

// Retract forgets the latest, which quic-go has refused.
func (f *Fates[T]) Retract() { f.handed = f.handed[:max(len(f.handed)-1, 0)] }

// Handed returns how many are with quic-go, and have not left.
func (f *Fates[T]) Handed() int { return len(f.handed) }

// OnSent passes over datagrams that the application has sent by itself. quic-go keeps the order, so it has discarded any that this one overtook.
func (f *Fates[T]) OnSent(packet cc.PacketNumber, data []byte) {
	fits := func(h handed[T]) bool { return len(data) >= len(h.data) && len(data) <= len(h.data)+WrapperRoom }
	index := slices.IndexFunc(f.handed, func(h handed[T]) bool { return fits(h) && bytes.HasSuffix(data, h.data) })
	if index < 0 && len(f.handed) > 0 && fits(f.handed[0]) {
		index = 0 // the wrapper has changed it
	}
	if index < 0 {
		return
	}
	f.Discard(index)
	f.flying = append(f.flying[max(len(f.flying)-maxFlying, 0):], flying[T]{packet, f.handed[0].tag})
	f.handed = slices.Delete(f.handed, 0, 1)
}

// Discard gives up on so many of the oldest datagrams in quic-go's queue.
func (f *Fates[T]) Discard(count int) {
	for _, h := range f.handed[:count] {
		f.OnLost(h.tag)
	}
	f.handed = slices.Delete(f.handed, 0, count)
}

// OnPacketLost tells OnLost of the packet's datagrams.
func (f *Fates[T]) OnPacketLost(packet cc.PacketNumber) {
	index, _ := slices.BinarySearchFunc(f.flying, packet, func(d flying[T], packet cc.PacketNumber) int { return cmp.Compare(d.packet, packet) })
	for ; index < len(f.flying) && f.flying[index].packet == packet; index++ {
		f.OnLost(f.flying[index].tag)
	}
}
