package hook

// quic-go's timers, for which a time of 0 means none. Any other may be negative.

import "github.com/ecnquic/ecnquic/cc"

func earliest(a, b cc.Time) cc.Time {
	if a == 0 || b != 0 && b < a {
		return b
	}
	return a
}

func isDue(timer, now cc.Time) bool { return timer != 0 && timer <= now }
