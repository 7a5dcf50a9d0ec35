package session

import (
	"errors"
	"os"
	"sync"
	"time"

	"github.com/ecnquic/ecnquic/cmd/ecnperf/internal/result"
)

// faults counts the writes that the local network refused, and that were taken as loss.
type faults struct {
	mu     sync.Mutex
	total  result.LocalFault
	toldAt time.Time
}

// add reports whether this one is worth a line in a log.
func (f *faults) add(err error) (cause string, news bool) {
	const logPeriod = 10 * time.Second
	if call, ok := errors.AsType[*os.SyscallError](err); ok {
		err = call.Err
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	f.total = result.LocalFault{Writes: f.total.Writes + 1, Cause: err.Error()}
	if news = time.Since(f.toldAt) > logPeriod; news {
		f.toldAt = time.Now()
	}
	return f.total.Cause, news
}

// LocalFault returns what the dialer's sockets have failed to send, or nil.
func (d *Dialer) LocalFault() *result.LocalFault {
	d.faults.mu.Lock()
	defer d.faults.mu.Unlock()
	if d.faults.total.Writes == 0 {
		return nil
	}
	return new(d.faults.total)
}

func (s *Server) onFault(err error) {
	if cause, news := s.faults.add(err); news && s.config.Log != nil {
		s.config.Log("this host's network refuses packets (" + cause + "): they count as lost")
	}
}
