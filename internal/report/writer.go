package report

import (
	"fmt"
	"io"
)

// A Watcher follows a test as it runs. Start comes first, unless the test fails before it.
type Watcher interface {
	Start(Test)
	Interval(Interval)
}

// A Writer is a [Watcher] that also takes the end. End returns the first error in writing.
type Writer interface {
	Watcher
	End(Outcome) error
}

// Watchers tells each of them everything.
type Watchers []Watcher

// Start implements [Watcher].
func (ws Watchers) Start(t Test) {
	for _, w := range ws {
		w.Start(t)
	}
}

// Interval implements [Watcher].
func (ws Watchers) Interval(i Interval) {
	for _, w := range ws {
		w.Interval(i)
	}
}

// A printer keeps the first error, so that a report is checked once, at its end.
type printer struct {
	w   io.Writer
	err error
}

func (p *printer) Write(b []byte) (n int, _ error) {
	if p.err == nil {
		n, p.err = p.w.Write(b)
	}
	return n, p.err
}

func (p *printer) printf(format string, args ...any) { _, _ = fmt.Fprintf(p, format, args...) }
