//go:build !unix

package diagnose

import "time"

func cpuTime() time.Duration { return 0 }
