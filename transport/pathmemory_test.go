package transport

import (
	"encoding/binary"
	"net"
	"net/netip"
	"runtime"
	"testing"
	"time"

	"github.com/ecnquic/ecnquic/cc"
)

func peerNumber(n uint32) pathKey {
	return pathKey{peer: netip.AddrFrom4([4]byte(binary.BigEndian.AppendUint32(nil, n)))}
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

func TestAClearedMemoryKnowsNoPath(t *testing.T) {
	m := NewPathMemory()
	m.save(peerNumber(1), somePath)
	m.Clear()
	if entry, _ := m.claim(peerNumber(1)); entry != nil {
		t.Errorf("%+v is left", entry)
	}
	m.save(peerNumber(1), somePath)
	if entry, _ := m.claim(peerNumber(1)); entry == nil {
		t.Error("it learns nothing afterwards")
	}
}

func TestAPathIsKnownByTheAddressesOfBothEnds(t *testing.T) {
	key := func(local, peer string) pathKey {
		found, _ := keyOf(net.UDPAddrFromAddrPort(netip.MustParseAddrPort(local)), net.UDPAddrFromAddrPort(netip.MustParseAddrPort(peer)))
		return found
	}
	first := key("127.0.0.1:1000", "127.0.0.1:443")
	if other := key("127.0.0.2:1000", "127.0.0.1:443"); other == first {
		t.Errorf("another interface has the same key: %v", other)
	}
	for _, local := range []string{"127.0.0.1:2000", "0.0.0.0:2000", "[::]:2000"} {
		if same := key(local, "[::ffff:127.0.0.1]:444"); same != first {
			t.Errorf("from %s the key is %v, want %v", local, same, first)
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
