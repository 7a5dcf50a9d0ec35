package transport

import (
	"container/list"
	"sync"
	"time"

	"github.com/ecnquic/ecnquic/cc"
)

const (
	defaultMemorySize = 100_000
	// Long enough for a reader's next page, and short enough that most clients are still on the same link.
	defaultMemoryLifetime = 30 * time.Minute
)

// A PathMemory keeps what connections have learned of their paths, by the IP addresses of both ends, for [WithResume].
// It forgets the peers that it has heard of least lately. It is safe for concurrent use, and needs no closing.
type PathMemory struct {
	size     int
	lifetime time.Duration

	mu     sync.Mutex
	byPath map[pathKey]*list.Element
	byAge  list.List // of *memoryEntry, the newest first
}

type memoryEntry struct {
	key     pathKey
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
	m := &PathMemory{size: defaultMemorySize, lifetime: defaultMemoryLifetime, byPath: map[pathKey]*list.Element{}}
	for _, opt := range opts {
		opt(m)
	}
	return m
}

// WithResume lets a connection to a known peer skip most of slow start, by Careful Resume. Once its first packets have
// arrived without congestion, it jumps to half of what the path last held, and retreats on a mark, a loss or a long queue.
// It needs nothing of the peer. A nil memory turns it off.
func WithResume(m *PathMemory) Option {
	return func(c *settings) {
		c.Memory = nil
		if m != nil {
			c.Memory = &peerMemory{memory: m}
		}
	}
}

// Clear forgets every path. Call it when the host's network or its configuration has changed.
// https://www.rfc-editor.org/rfc/rfc9959#section-4.3.1
func (m *PathMemory) Clear() {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.byPath = map[pathKey]*list.Element{}
	m.byAge.Init()
}

func entryOf(element *list.Element) *memoryEntry {
	entry, _ := element.Value.(*memoryEntry)
	return entry
}

func (m *PathMemory) claim(key pathKey) (entry *memoryEntry, saved cc.SavedPath) {
	m.mu.Lock()
	defer m.mu.Unlock()
	element := m.byPath[key]
	if element == nil {
		return nil, saved
	}
	entry = entryOf(element)
	if time.Since(entry.savedAt) >= m.lifetime {
		m.remove(element)
		return nil, saved
	}
	if entry.claimed {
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

func (m *PathMemory) save(key pathKey, saved cc.SavedPath) {
	m.mu.Lock()
	defer m.mu.Unlock()
	element := m.byPath[key]
	if element == nil {
		element = m.byAge.PushFront(&memoryEntry{key: key})
		m.byPath[key] = element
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
	delete(m.byPath, entryOf(element).key)
	m.byAge.Remove(element)
}
