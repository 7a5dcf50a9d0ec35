package dialer

import (
	"context"
	"net/netip"
	"slices"
	"sync"

	"github.com/quic-go/quic-go"
)

// An addressBook remembers which of a name's addresses answered, and which did not.
type addressBook struct {
	mu      sync.Mutex
	entries map[string]addressEntry
}

type addressEntry struct {
	ip       netip.Addr
	answered bool
}

var answered addressBook

func (b *addressBook) order(name string, addresses []netip.Addr) []netip.Addr {
	b.mu.Lock()
	defer b.mu.Unlock()
	entry := b.entries[name]
	i := slices.Index(addresses, entry.ip)
	if i >= 0 && !entry.answered {
		i++
	}
	return slices.Concat(addresses[max(i, 0):], addresses[:max(i, 0)])
}

func (b *addressBook) watch(name string, ip netip.Addr, conn *quic.Conn) {
	note := func(answered bool) {
		const maxNames = 1024
		b.mu.Lock()
		defer b.mu.Unlock()
		if b.entries == nil || len(b.entries) == maxNames {
			b.entries = map[string]addressEntry{}
		}
		b.entries[name] = addressEntry{ip, answered}
	}
	select {
	case <-conn.HandshakeComplete():
		note(true)
	default:
		context.AfterFunc(conn.Context(), func() { note(conn.ConnectionStats().PacketsReceived > 0) })
	}
}
