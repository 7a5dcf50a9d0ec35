//go:build (linux || darwin || freebsd) && !race

package ecnsock

// Under the race detector, a sync.Pool discards buffers at random.

import "testing"

func TestNoAllocationPerDatagram(t *testing.T) {
	for name, trip := range roundTrips(t, 8) {
		if n := testing.AllocsPerRun(50, trip); n != 0 {
			t.Errorf("%s: %v allocations for 8 datagrams", name, n)
		}
	}
}
