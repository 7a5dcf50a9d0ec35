package testkit

import (
	"runtime"
	"runtime/debug"
	"runtime/metrics"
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
	threads := runtime.GOMAXPROCS(1)
	percent := debug.SetGCPercent(-1)
	limit := debug.SetMemoryLimit(collectWithinRun)
	return func() {
		debug.SetMemoryLimit(limit)
		debug.SetGCPercent(percent)
		runtime.GOMAXPROCS(threads)
	}
}

// Stagger lets an odd moment pass. Timers that are due at one instant fire in random order, so
// call it before doing things at round times on a link that also delivers at round times.
func Stagger() { time.Sleep(137 * time.Nanosecond) }
