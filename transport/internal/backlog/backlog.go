// Package backlog keeps a socket with GRO from overrunning the one quic-go connection that it carries.
//
// With GRO, quic-go reads much faster than a connection decrypts, and drops what the
// connection's queue has no room for. That excess is better left in the kernel's buffer.
package backlog

import (
	"net"
	"sync/atomic"
	"time"

	"golang.org/x/net/ipv4"

	"github.com/ecnquic/ecnquic/ecnsock"
)

// datagrams is a number of them.
type datagrams = int32

const (
	// quic-go drops what a connection's queue of 256 has no room for, and
	// writes an ACK at least once for each 32 that it takes from there.
	backlogHigh, backlogLow datagrams = 208, 112
	answeredByWrite         datagrams = 32

	minAnsweredSize = 512 // smaller ones may be ACKs, which get no answer

	// Waits that run out, as for datagrams that the connection discards, take 1% of the time at most.
	patience          = 5 * time.Millisecond
	vainWaitCost      = 100 * patience
	vainWaitAllowance = 8 * vainWaitCost
)

// A Socket waits before a read while some 200 datagrams have had no answer.
type Socket struct {
	*ecnsock.Conn
	alone   func() bool
	backlog backlog
}

// Wrap returns a socket that waits only while alone says that it carries one connection.
func Wrap(conn *ecnsock.Conn, alone func() bool) *Socket {
	return &Socket{Conn: conn, alone: alone, backlog: backlog{drained: make(chan struct{}, 1)}}
}

// ReadBatch is quic-go's way to read.
func (s *Socket) ReadBatch(batch []ipv4.Message, flags int) (int, error) {
	if !s.alone() {
		return s.Conn.ReadBatch(batch, flags)
	}
	s.backlog.await()
	count, err := s.Conn.ReadBatch(batch, flags)
	for _, message := range batch[:max(count, 0)] {
		s.backlog.onRead(message.N)
	}
	return count, err
}

// WriteMsgUDP is quic-go's way to write.
func (s *Socket) WriteMsgUDP(b, oob []byte, addr *net.UDPAddr) (n, oobn int, err error) {
	n, oobn, err = s.Conn.WriteMsgUDP(b, oob, addr)
	s.backlog.onWrite()
	return n, oobn, err
}

// A backlog estimates what has been read and not yet answered.
type backlog struct {
	size    atomic.Int32
	drained chan struct{}

	// The rest is the reader's.
	uncounted datagrams
	paidUntil time.Time
	timer     *time.Timer
}

func (b *backlog) onRead(size int) {
	if size >= minAnsweredSize {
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
	b.uncounted = 0
	if size < backlogHigh {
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
