package alarm

import (
	"os"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sys/unix"
)

// A timer is a timerfd. Its File keeps it open, and in the runtime's poller.
type timer struct {
	fd   int
	file *os.File
}

// The timers are used in turn. A program that wants more at once is rarely asleep.
var (
	turn   atomic.Uint32
	timers = sync.OnceValue(func() (list []timer) {
		for range 8 {
			if fd, err := unix.TimerfdCreate(unix.CLOCK_MONOTONIC, unix.TFD_NONBLOCK|unix.TFD_CLOEXEC); err == nil {
				list = append(list, timer{fd, os.NewFile(uintptr(fd), "alarm")})
			}
		}
		return list
	})
)

func set(wait time.Duration) {
	if list := timers(); len(list) > 0 {
		next := list[turn.Add(1)%uint32(len(list))]
		_ = unix.TimerfdSettime(next.fd, 0, &unix.ItimerSpec{Value: unix.NsecToTimespec(int64(wait))}, nil)
	}
}
