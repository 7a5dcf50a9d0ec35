package backlog

import (
	"net"
	"testing"
	"testing/synctest"
	"time"

	"golang.org/x/net/ipv4"

	"github.com/ecnquic/ecnquic/ecnsock"
)

const fullSize = 1200

func withBacklog(t *testing.T, test func(t *testing.T, b *backlog)) {
	synctest.Test(t, func(t *testing.T) {
		b := &backlog{drained: make(chan struct{}, 1)}
		test(t, b)
	})
}

// readMany returns the time that the reader was kept waiting.
func readMany(b *backlog, count datagrams, size int) time.Duration {
	start := time.Now()
	for range count {
		b.onRead(size)
		b.await()
	}
	return time.Since(start)
}

func TestAFastReaderNeverOverflowsAConnection(t *testing.T) {
	withBacklog(t, func(t *testing.T, b *backlog) {
		const total, each = 20_000, time.Microsecond
		queue, done := make(chan struct{}, 256), make(chan struct{})
		go func() {
			defer close(done)
			taken := datagrams(0)
			for range queue {
				time.Sleep(each)
				if taken++; taken == answeredByWrite || len(queue) == 0 {
					taken = 0
					b.onWrite()
				}
			}
		}()
		start, dropped := time.Now(), 0
		for range total {
			readMany(b, 1, fullSize)
			select {
			case queue <- struct{}{}:
			default:
				dropped++
			}
		}
		close(queue)
		<-done
		if took := time.Since(start); dropped > 0 || took != total*each {
			t.Errorf("%d dropped, in %v; want none, and a connection that is never idle", dropped, took)
		}
	})
}

func TestSmallDatagramsAwaitNoAnswer(t *testing.T) {
	withBacklog(t, func(t *testing.T, b *backlog) {
		if waited := readMany(b, 10_000, 40); waited > 0 {
			t.Errorf("waited %v", waited)
		}
	})
}

func TestACallerThatNeverAnswersLosesOnePercent(t *testing.T) {
	withBacklog(t, func(t *testing.T, b *backlog) {
		var waited time.Duration
		const length = 20 * time.Second
		for start := time.Now(); time.Since(start) < length; time.Sleep(10 * time.Millisecond) {
			waited += readMany(b, 1000, fullSize)
		}
		if limit := (length + vainWaitAllowance + vainWaitCost) / 100; waited == 0 || waited > limit {
			t.Errorf("waited %v, want up to %v", waited, limit)
		}
	})
}

func TestOnlyASocketWithOneConnectionCountsItsReads(t *testing.T) {
	conn, err := ecnsock.Listen("udp4", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = conn.Close() }()
	self, _ := conn.LocalAddr().(*net.UDPAddr)
	for alone, want := range map[bool]datagrams{true: 1, false: 0} {
		s := Wrap(conn, func() bool { return alone })
		s.backlog.size.Store(answeredByWrite + 1)
		if _, _, err := s.WriteMsgUDP(make([]byte, fullSize), nil, self); err != nil {
			t.Fatal(err)
		}
		_, err := s.ReadBatch([]ipv4.Message{{Buffers: [][]byte{make([]byte, fullSize)}}}, 0)
		if err != nil || s.backlog.uncounted != want || s.backlog.size.Load() != 1 {
			t.Errorf("alone %v: %d counted, and %d left after a write: %v", alone, s.backlog.uncounted, s.backlog.size.Load(), err)
		}
	}
}
