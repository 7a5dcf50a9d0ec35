//go:build !linux

package alarm

import "time"

func set(time.Duration) {}
