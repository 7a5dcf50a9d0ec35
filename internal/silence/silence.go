// Package silence says how long a sender may be silent without losing its connection.
package silence

import "time"

// Bearable shortens a pause of a sender to a third of the connection's idle timeout, which is 0 if it is not known.
// The packet that ends the pause can then be lost, and sent again, before either end gives up.
func Bearable(pause, idleTimeout time.Duration) time.Duration {
	if idleTimeout > 0 {
		return min(pause, idleTimeout/3)
	}
	return pause
}
