package testkit

import (
	"runtime"
	"runtime/debug"
	"runtime/metrics"
	"sync/atomic"
	"time"
)

// The collector runs between runs once the heap has grown to the first of these, and within one at the second.
const collectBetweenRuns, collectWithinRun = 200 << 20, 1500 << 20

// scheduleInOrder makes goroutines that wake at one instant run in the order of their waking, until restore is called.
// That takes a single thread, and no garbage collector to interrupt them.
func scheduleInOrder() (restore func()) {
	heap := []metrics.Sample{{Name: "/memory/classes/heap/objects:bytes"}}
	metrics.Read(heap)
	if heap[0].Value.Uint64() > collectBetweenRuns {
		runtime.GC()
	}
	staggers.Store(0)
	threads := runtime.GOMAXPROCS(1)
	percent := debug.SetGCPercent(-1)
	limit := debug.SetMemoryLimit(collectWithinRun)
	return func() {
		debug.SetMemoryLimit(limit)
		debug.SetGCPercent(percent)
		runtime.GOMAXPROCS(threads)
	}
}

// clockDrift keeps the link's timers from falling due together with the hosts': see [link.Config.Drift].
const clockDrift = 13e-6

// longestStagger is a prime, so that a moment recurs as late as it can.
const longestStagger = 997 * time.Nanosecond

// staggers counts the calls of Stagger in this run.
var staggers atomic.Int64

// Stagger lets an odd moment pass, which is another at each call. The caller then has an instant to itself.
// So neither the order of timers that are due together, which Go draws at random, nor a busy host that
// interrupts a goroutine, decides whether the caller goes first.
func Stagger() {
	const stride = 137
	time.Sleep(1 + time.Duration(staggers.Add(1)*stride)%longestStagger)
}
