package ecnsock

import (
	"net/netip"
	"testing"
	"testing/synctest"
	"time"
)

var (
	fromOne     = Message{Data: make([]byte, 1200), Addr: netip.MustParseAddrPort("192.0.2.1:1")}
	fromAnother = Message{Data: fromOne.Data, Addr: netip.MustParseAddrPort("192.0.2.2:1")}
)

// withBacklog runs a test in virtual time, once a peer has the socket to itself.
func withBacklog(t *testing.T, test func(t *testing.T, b *backlog)) {
	synctest.Test(t, func(t *testing.T) {
		b := &backlog{drained: make(chan struct{}, 1)}
		readMany(b, soleRun-1, fromOne)
		test(t, b)
	})
}

// readMany returns the time that the reader was kept waiting.
func readMany(b *backlog, count datagrams, m Message) time.Duration {
	start := time.Now()
	for range count {
		b.onRead(&m)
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
			readMany(b, 1, fromOne)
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

func TestNoPeerWaitsForAnother(t *testing.T) {
	withBacklog(t, func(t *testing.T, b *backlog) {
		for range 100 {
			if waited := readMany(b, 1, fromAnother) + readMany(b, soleRun-1, fromOne); waited > 0 {
				t.Fatalf("waited %v", waited)
			}
		}
	})
}

func TestSmallDatagramsAwaitNoAnswer(t *testing.T) {
	withBacklog(t, func(t *testing.T, b *backlog) {
		if waited := readMany(b, 10_000, Message{Data: make([]byte, 40), Addr: fromOne.Addr}); waited > 0 {
			t.Errorf("waited %v", waited)
		}
	})
}

func TestACallerThatNeverAnswersLosesOnePercent(t *testing.T) {
	withBacklog(t, func(t *testing.T, b *backlog) {
		var waited time.Duration
		const length = 20 * time.Second
		for start := time.Now(); time.Since(start) < length; time.Sleep(10 * time.Millisecond) {
			waited += readMany(b, 1000, fromOne)
		}
		if limit := (length + vainWaitAllowance + vainWaitCost) / 100; waited == 0 || waited > limit {
			t.Errorf("waited %v, want up to %v", waited, limit)
		}
	})
}
