package session

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"sync"

	"github.com/quic-go/quic-go"
	"github.com/quic-go/quic-go/qlogwriter"
)

// A QlogDir holds one qlog file for each connection. A nil one holds none.
type QlogDir struct {
	path string
	mu   sync.Mutex
	err  error // the first
}

// OpenQlogDir makes the directory, or returns nil if none is named.
func OpenQlogDir(path string) (*QlogDir, error) {
	if path == "" {
		return nil, nil
	}
	if err := os.MkdirAll(path, 0o750); err != nil {
		return nil, fmt.Errorf("cannot write qlogs: %w", err)
	}
	// Find out now, and not after the test, whether files can be made there.
	trial, err := os.CreateTemp(path, "")
	if err == nil {
		err = errors.Join(trial.Close(), os.Remove(trial.Name()))
	}
	if err != nil {
		return nil, fmt.Errorf("cannot write qlogs: %w", err)
	}
	return &QlogDir{path: path}, nil
}

func (d *QlogDir) trace(_ context.Context, isClient bool, id quic.ConnectionID) qlogwriter.Trace {
	side := "server"
	if isClient {
		side = "client"
	}
	file, err := os.Create(filepath.Join(d.path, fmt.Sprintf("%s_%s.sqlog", id, side)))
	if err != nil {
		d.keep(err)
		return nil
	}
	trace := newTrace(&qlogFile{bufio.NewWriter(file), file, d}, isClient, id)
	go trace.Run()
	return trace
}

// newTrace calls a function that lost its last parameter in quic-go v0.65.
func newTrace(w io.WriteCloser, isClient bool, id quic.ConnectionID) *qlogwriter.FileSeq {
	switch create := any(qlogwriter.NewConnectionFileSeq).(type) {
	case func(io.WriteCloser, bool, quic.ConnectionID) *qlogwriter.FileSeq:
		return create(w, isClient, id)
	case func(io.WriteCloser, bool, quic.ConnectionID, []string) *qlogwriter.FileSeq:
		return create(w, isClient, id, []string{"urn:ietf:params:qlog:events:quic-12"})
	}
	return qlogwriter.NewFileSeq(w)
}

func (d *QlogDir) keep(err error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.err == nil && err != nil {
		d.err = fmt.Errorf("cannot write a qlog: %w", err)
	}
}

// Failure returns the first error in writing. Call it once the connections have closed.
func (d *QlogDir) Failure() error {
	if d == nil {
		return nil
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.err
}

type qlogFile struct {
	*bufio.Writer
	file *os.File
	dir  *QlogDir
}

func (f *qlogFile) Close() error {
	err := errors.Join(f.Flush(), f.file.Close())
	f.dir.keep(err)
	return err
}
