package media

import (
	"bytes"
	"cmp"
	"slices"
	"time"

	"github.com/ecnquic/ecnquic/cc"
)

const (
	// sessionPrefix is the most that Config.Send may add to a datagram.
	sessionPrefix = 8
	// A loss is declared about a round trip after its packet left. This many datagrams are a second of 150 Mbit/s.
	maxFlying = 1 << 14
)

// fates follows each datagram from quic-go's queue into a packet, and on until that is lost or forgotten. It has no clock.
type fates struct {
	handed   []handedDatagram // to quic-go, and not sent yet
	handedAt time.Time
	flying   []flyingDatagram // in the order of their packets
}

type handedDatagram struct {
	data []byte
	*ticket
}

type flyingDatagram struct {
	packet cc.PacketNumber
	*ticket
}

func (f *fates) hand(now time.Time, data []byte, t *ticket) {
	f.handed = append(f.handed, handedDatagram{data, t})
	f.handedAt = now
}

// onSent passes over datagrams that the application has sent by itself. quic-go keeps the order, so it has discarded any that this one overtook.
func (f *fates) onSent(packet cc.PacketNumber, data []byte) {
	fits := func(h handedDatagram) bool { return len(data) >= len(h.data) && len(data) <= len(h.data)+sessionPrefix }
	index := slices.IndexFunc(f.handed, func(h handedDatagram) bool { return fits(h) && bytes.HasSuffix(data, h.data) })
	if index < 0 && len(f.handed) > 0 && fits(f.handed[0]) {
		index = 0 // Config.Send has changed it
	}
	if index < 0 {
		return
	}
	f.discard(index)
	t := f.handed[0].ticket
	if !t.track.mixed {
		f.flying = append(f.flying[max(len(f.flying)-maxFlying, 0):], flyingDatagram{packet, t})
	}
	f.handed = slices.Delete(f.handed, 0, 1)
}

// discard gives up on the oldest datagrams in quic-go's queue.
func (f *fates) discard(count int) {
	for _, h := range f.handed[:count] {
		h.track.onLost(h.ticket)
	}
	f.handed = slices.Delete(f.handed, 0, count)
}

func (f *fates) onLost(packet cc.PacketNumber) {
	index, _ := slices.BinarySearchFunc(f.flying, packet, func(d flyingDatagram, packet cc.PacketNumber) int { return cmp.Compare(d.packet, packet) })
	for ; index < len(f.flying) && f.flying[index].packet == packet; index++ {
		f.flying[index].track.onLost(f.flying[index].ticket)
	}
}
