package result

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

// A Printer keeps the first error, so that a report is checked once, at its end.
type Printer struct {
	receiverOnly bool // of JSON: see [Test.ReceiverOnly]

	W   io.Writer
	Err error
}

func (p *Printer) Write(b []byte) (n int, _ error) {
	if p.Err == nil {
		n, p.Err = p.W.Write(b)
	}
	return n, p.Err
}

// Printf writes unless an earlier write failed.
func (p *Printer) Printf(format string, args ...any) { _, _ = fmt.Fprintf(p, format, args...) }
