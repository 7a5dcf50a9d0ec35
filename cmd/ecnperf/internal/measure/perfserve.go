package measure

import (
	"context"
	"encoding/binary"
	"io"
	"time"

	"github.com/quic-go/quic-go"

	"github.com/ecnquic/ecnquic/cc"
	"github.com/ecnquic/ecnquic/cmd/ecnperf/internal/session"
)

// ServePerf answers the perf protocol until conn closes, or fails with [context.DeadlineExceeded] if it opens no stream.
func ServePerf(conn *quic.Conn) error {
	ctx, giveUp := context.WithCancelCause(conn.Context())
	defer giveUp(nil)
	unused := time.AfterFunc(session.HelloTimeout, func() { giveUp(context.DeadlineExceeded) })
	defer unused.Stop()
	go func() {
		for {
			request, err := conn.AcceptUniStream(ctx)
			if err != nil {
				return
			}
			unused.Stop()
			// One at a time: a request frees its stream once read, so they could pile up without bound.
			if size := readPerfRequest(request); size > 0 {
				if response, err := conn.OpenUniStreamSync(ctx); err == nil {
					writePerfResponse(response, size)
				}
			}
		}
	}()
	for {
		stream, err := conn.AcceptStream(ctx)
		if err != nil {
			return context.Cause(ctx)
		}
		unused.Stop()
		go func() { writePerfResponse(stream, readPerfRequest(stream)) }()
	}
}

// readPerfRequest reads a stream to its end, and returns the size asked for: 0 if it was cut short.
func readPerfRequest(stream io.Reader) (size uint64) {
	if binary.Read(stream, binary.BigEndian, &size) != nil || new(dataConn).drain(stream, func(cc.Bytes) {}) != nil {
		return 0
	}
	return size
}

func writePerfResponse(stream io.WriteCloser, size uint64) {
	for size > 0 {
		n, err := stream.Write(zeros[:min(size, uint64(len(zeros)))])
		if err != nil {
			return // the client has had enough
		}
		size -= uint64(n)
	}
	_ = stream.Close()
}
