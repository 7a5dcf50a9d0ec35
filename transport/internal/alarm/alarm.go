// Package alarm makes one of Go's timers fire on time.
//
// An idle Go program on Linux sleeps in whole milliseconds, which is the entire
// queue that L4S allows. Any event ends that sleep and makes the runtime look at
// its timers, so an alarm is a kernel timer that nobody reads. It needs no goroutine.
package alarm

import "time"

// Set wakes the runtime after wait. Set the Go timer first, or from an earlier reading of the clock.
// If the alarm cannot be set, or newer ones displace it, that timer is merely as late as usual.
func Set(wait time.Duration) {
	// For longer waits, being late is a small error.
	const horizon = 3 * time.Millisecond
	if wait > 0 && wait < horizon {
		set(wait)
	}
}
