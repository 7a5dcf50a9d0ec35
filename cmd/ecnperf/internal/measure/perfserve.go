package measure

import (
	"context"
	"encoding/binary"
	"io"
	"math"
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
	go serveUniRequests(ctx, conn, func() { unused.Stop() })
	for {
		stream, err := conn.AcceptStream(ctx)
		if err != nil {
			return context.Cause(ctx)
		}
		unused.Stop()
		go func() {
			size, _ := readPerfRequest(stream)
			writePerfResponse(stream, size)
		}()
	}
}

// serveUniRequests answers each on a stream of the server's. It reads them all at once, as they share the connection's flow control.
func serveUniRequests(ctx context.Context, conn *quic.Conn, onRequest func()) {
	const maxUnanswered = 256 // a request frees its stream once read, so QUIC's own limit is no bound
	respond := func(size uint64) {
		if response, err := conn.OpenUniStreamSync(ctx); err == nil {
			writePerfResponse(response, size)
		}
	}
	// A client may await the empty answer, or allow no stream for it. So those are only counted.
	places, empties := make(chan struct{}, maxUnanswered), make(chan struct{}, math.MaxInt32)
	go func() {
		for ctx.Err() == nil {
			select {
			case <-empties:
				respond(0)
			case <-ctx.Done():
			}
		}
	}()
	for offer(ctx, places, struct{}{}) == nil {
		request, err := conn.AcceptUniStream(ctx)
		if err != nil {
			return
		}
		onRequest()
		go func() {
			defer func() { <-places }()
			if size, whole := readPerfRequest(request); size > 0 {
				respond(size)
			} else if whole {
				_ = offer(ctx, empties, struct{}{})
			}
		}()
	}
}

// readPerfRequest reads a stream to its end, and returns the size asked for: 0 if it was cut short.
func readPerfRequest(stream io.Reader) (size uint64, whole bool) {
	if binary.Read(stream, binary.BigEndian, &size) != nil || new(dataConn).drain(stream, func(cc.Bytes) {}) != nil {
		return 0, false
	}
	return size, true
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
