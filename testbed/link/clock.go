package link

import "time"

// A clock counts from the making of a link. It runs behind the program's by a share: see [Config.Drift].
type clock struct {
	start time.Time
	drift float64
}

func (c clock) now() time.Duration {
	elapsed := time.Since(c.start)
	return elapsed - time.Duration(float64(elapsed)*c.drift)
}

// waitFor returns how long the program must wait for a time to pass on this clock.
func (c clock) waitFor(d time.Duration) time.Duration {
	return d + time.Duration(float64(d)*c.drift/(1-c.drift))
}
