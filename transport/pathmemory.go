package transport

import (
	"container/list"
	"context"
	"net/netip"
	"sync"
	"time"

	"github.com/quic-go/quic-go"

	"github.com/ecnquic/ecnquic/cc"
)

const (
	defaultMemorySize = 100_000
	// Long enough for a reader's next page, and short enough that most clients are still on the same link.
	defaultMemoryLifetime = 30 * time.Minute
)

// A PathMemory keeps what connections have learned of their paths, by the peer's IP address, for [WithResume].
// It forgets the peers that it has heard of least lately. It is safe for concurrent use, and needs no closing.
type PathMemory struct {
	size     int
	lifetime time.Duration

	mu     sync.Mutex
	byPeer map[netip.Addr]*list.Element
	byAge  list.List // of *memoryEntry, the newest first
}

type memoryEntry struct {
	peer    netip.Addr
	saved   cc.SavedPath
	savedAt time.Time
	claimed bool
}

// A MemoryOption adjusts [NewPathMemory].
type MemoryOption func(*PathMemory)

// WithMemorySize sets the most peers to remember: 100,000 by default, and none for 0 or less.
func WithMemorySize(peers int) MemoryOption { return func(m *PathMemory) { m.size = peers } }

// WithMemoryLifetime sets how long what was learned may be used: 30 minutes by default, and not at all for 0 or less.
func WithMemoryLifetime(d time.Duration) MemoryOption { return func(m *PathMemory) { m.lifetime = d } }

// NewPathMemory returns an empty memory.
func NewPathMemory(opts ...MemoryOption) *PathMemory {
	m := &PathMemory{size: defaultMemorySize, lifetime: defaultMemoryLifetime, byPeer: map[netip.Addr]*list.Element{}}
	for _, opt := range opts {
		opt(m)
	}
	return m
}

// WithResume lets a connection to a known peer skip most of slow start, by Careful Resume. Once its first packets have
// arrived without congestion, it jumps to half of what the path last held, and retreats on a mark, a loss or a long queue.
// It needs nothing of the peer. A nil memory turns it off.
func WithResume(m *PathMemory) Option {
	return func(c *cc.Config) {
		c.Memory = nil
		if m != nil {
			c.Memory = &peerMemory{memory: m}
		}
	}
}

func entryOf(element *list.Element) *memoryEntry {
	entry, _ := element.Value.(*memoryEntry)
	return entry
}

func (m *PathMemory) claim(peer netip.Addr) (entry *memoryEntry, saved cc.SavedPath) {
	m.mu.Lock()
	defer m.mu.Unlock()
	element := m.byPeer[peer]
	if element == nil {
		return nil, saved
	}
	entry = entryOf(element)
	if entry.claimed || time.Since(entry.savedAt) >= m.lifetime {
		return nil, saved
	}
	entry.claimed = true
	return entry, entry.saved
}

func (m *PathMemory) release(entry *memoryEntry) {
	m.mu.Lock()
	defer m.mu.Unlock()
	entry.claimed = false
}

func (m *PathMemory) save(peer netip.Addr, saved cc.SavedPath) {
	m.mu.Lock()
	defer m.mu.Unlock()
	element := m.byPeer[peer]
	if element == nil {
		element = m.byAge.PushFront(&memoryEntry{peer: peer})
		m.byPeer[peer] = element
	}
	m.byAge.MoveToFront(element)
	entry := entryOf(element)
	entry.saved = saved
	entry.savedAt = time.Now()
	if saved == (cc.SavedPath{}) {
		m.remove(element)
	}
	for oldest := m.byAge.Back(); oldest != nil; oldest = m.byAge.Back() {
		if m.byAge.Len() <= m.size && time.Since(entryOf(oldest).savedAt) < m.lifetime {
			return
		}
		m.remove(oldest)
	}
}

func (m *PathMemory) remove(element *list.Element) {
	delete(m.byPeer, entryOf(element).peer)
	m.byAge.Remove(element)
}

// A peerMemory is one connection's [cc.Memory].
type peerMemory struct {
	memory  *PathMemory
	conn    *quic.Conn
	release func() // nil without a claim
}

// withPeerMemory gives a connection a memory of its own, in place of the one that its options share.
func withPeerMemory(config cc.Config, conn *quic.Conn) cc.Config {
	if shared, ok := config.Memory.(*peerMemory); ok {
		config.Memory = &peerMemory{memory: shared.memory, conn: conn}
	}
	return config
}

// peer returns the address once the handshake has validated it: https://www.rfc-editor.org/rfc/rfc9000#section-8.1
// A client's port changes from one connection to the next, so it is left out.
func (p *peerMemory) peer() (address netip.Addr, ok bool) {
	if p.conn == nil {
		return address, false
	}
	select {
	case <-p.conn.HandshakeComplete():
	default:
		return address, false
	}
	remote, err := netip.ParseAddrPort(p.conn.RemoteAddr().String())
	return remote.Addr().Unmap(), err == nil
}

func (p *peerMemory) Claim() (cc.SavedPath, bool) {
	peer, ok := p.peer()
	if !ok {
		return cc.SavedPath{}, false
	}
	entry, saved := p.memory.claim(peer)
	if entry == nil {
		return saved, false
	}
	stop := context.AfterFunc(p.conn.Context(), func() { p.memory.release(entry) })
	p.release = func() {
		if stop() {
			p.memory.release(entry)
		}
	}
	return saved, true
}

func (p *peerMemory) Release() {
	if p.release != nil {
		p.release()
		p.release = nil
	}
}

func (p *peerMemory) Save(saved cc.SavedPath) {
	if peer, ok := p.peer(); ok {
		p.memory.save(peer, saved)
	}
}
