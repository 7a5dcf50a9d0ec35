package transport

import (
	"encoding/binary"
	"net/netip"
	"runtime"
	"testing"
	"time"

	"github.com/ecnquic/ecnquic/cc"
)

func peerNumber(n uint32) netip.Addr {
	return netip.AddrFrom4([4]byte(binary.BigEndian.AppendUint32(nil, n)))
}

var somePath = cc.SavedPath{Pipe: 1 << 20, RTT: time.Second}

func TestTheMemoryKeepsOnlyItsNewestPeers(t *testing.T) {
	m := NewPathMemory(WithMemorySize(3))
	for _, n := range []uint32{1, 2, 3, 1, 4} {
		m.save(peerNumber(n), somePath)
	}
	for n, want := range map[uint32]bool{1: true, 2: false, 3: true, 4: true} {
		if entry, _ := m.claim(peerNumber(n)); (entry != nil) != want {
			t.Errorf("peer %d: %+v", n, entry)
		}
	}
}

func BenchmarkPathMemoryOfAMillionPeers(b *testing.B) {
	const peers = 1_000_000
	var before, after runtime.MemStats
	for b.Loop() {
		runtime.GC()
		runtime.ReadMemStats(&before)
		m := NewPathMemory(WithMemorySize(peers))
		for n := range uint32(2 * peers) {
			m.save(peerNumber(n), somePath)
		}
		runtime.GC()
		runtime.ReadMemStats(&after)
		b.ReportMetric(float64(after.HeapAlloc-before.HeapAlloc)/float64(m.byAge.Len()), "bytes/peer")
	}
}
