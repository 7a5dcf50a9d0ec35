package ecnsock

import (
	"net/netip"
	"sync/atomic"
	"time"
)

// datagrams is a number of them.
type datagrams = int32

const (
	// quic-go drops what a connection's queue of 256 has no room for, and
	// writes an ACK at least once for each 32 that it takes from there.
	backlogHigh, backlogLow datagrams = 208, 112
	answeredByWrite         datagrams = 32

	minAnsweredSize           = 512 // smaller ones may be ACKs, which get no answer
	soleRun         datagrams = 512 // in a row, after which a peer has the socket to itself

	// Waits that run out, as for a caller that is not quic-go, take 1% of the time at most.
	patience          = 5 * time.Millisecond
	vainWaitCost      = 100 * patience
	vainWaitAllowance = 8 * vainWaitCost
)

// A backlog estimates what the caller of ReadBatch has read and not yet answered.
// With GRO, quic-go reads much faster than a connection decrypts, so the excess is
// better left in the kernel's buffer. That is only done where no other peer would wait for it.
type backlog struct {
	size    atomic.Int32
	drained chan struct{}

	// The rest is the reader's.
	peer      netip.AddrPort
	run       datagrams
	uncounted datagrams
	paidUntil time.Time
	timer     *time.Timer
}

func (b *backlog) onRead(m *Message) {
	if m.Addr != b.peer {
		b.peer, b.run = m.Addr, 0
	}
	if b.run = min(b.run+1, soleRun); b.run == soleRun && len(m.Data) >= minAnsweredSize {
		b.uncounted++
	}
}

// onWrite is safe from any goroutine.
func (b *backlog) onWrite() {
	if b.size.Load() <= 0 {
		return
	}
	switch size := b.size.Add(-answeredByWrite); {
	case size < 0:
		b.size.Add(-size)
	case size <= backlogLow && size+answeredByWrite > backlogLow:
		select {
		case b.drained <- struct{}{}:
		default:
		}
	}
}

// await returns once the caller has room for more, or has been waited for long enough.
func (b *backlog) await() {
	if b.uncounted == 0 {
		return
	}
	size := b.size.Add(b.uncounted)
	if b.uncounted = 0; size < backlogHigh || b.run < soleRun {
		return
	}
	now := time.Now()
	if b.paidUntil.Sub(now) >= vainWaitAllowance {
		b.size.Store(0)
		return
	}
	if b.timer == nil {
		b.timer = time.NewTimer(patience)
	}
	b.timer.Reset(patience)
	defer b.timer.Stop()
	for b.size.Load() > backlogLow {
		select {
		case <-b.drained:
		case <-b.timer.C:
			b.size.Store(0)
			b.paidUntil = now.Add(max(b.paidUntil.Sub(now), 0) + vainWaitCost)
		}
	}
}
