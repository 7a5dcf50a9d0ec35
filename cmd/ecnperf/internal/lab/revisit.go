package lab

import (
	"context"
	"errors"
	"io"
	"net/netip"
	"sync"
	"time"

	"github.com/quic-go/quic-go"

	"github.com/ecnquic/ecnquic/cc"
	"github.com/ecnquic/ecnquic/cmd/ecnperf/internal/result"
	"github.com/ecnquic/ecnquic/internal/histogram"
	"github.com/ecnquic/ecnquic/internal/selfsigned"
	"github.com/ecnquic/ecnquic/testbed/link"
	"github.com/ecnquic/ecnquic/transport"
)

const visitSize = 2_000_000

// revisit sends visitSize through the bottleneck on one new connection after another, until
// the time is up. The first is left out of the figures, as the one that meets the path.
func (s *Scenario) revisit(ctx context.Context, mix Mix, b *bottleneck) (run result.Run, err error) {
	var running sync.WaitGroup
	defer running.Wait()
	serverTLS, clientTLS := selfsigned.Pair("ecnperf-lab")
	listener, err := transport.Listen(anyLoopbackPort, serverTLS, &quic.Config{
		InitialStreamReceiveWindow: 2 * visitSize, InitialConnectionReceiveWindow: 2 * visitSize,
	}, transport.WithoutECN())
	if err != nil {
		return run, err
	}
	defer func() { _ = listener.Close() }()
	running.Go(func() {
		for conn, _, err := listener.Accept(ctx); err == nil; conn, _, err = listener.Accept(ctx) {
			running.Go(func() { respond(conn) })
		}
	})
	relay, err := b.Relay(netip.MustParseAddrPort(listener.Addr().String()))
	if err != nil {
		return run, err
	}
	resume := transport.WithResume(transport.NewPathMemory())
	visit := func() (took time.Duration, stats cc.Stats, err error) {
		conn, err := quic.DialAddr(ctx, relay.String(), clientTLS, nil)
		if err != nil {
			return 0, stats, err
		}
		defer func() { _ = conn.CloseWithError(0, "") }()
		defer context.AfterFunc(ctx, func() { _ = conn.CloseWithError(0, "") })()
		flow, err := mix.controllers()[0].Attach(conn, resume, transport.WithInitialWindow(0)) // as stock starts
		if err != nil {
			return 0, stats, err
		}
		took, err = exchange(conn, visitSize)
		return took, flow.Stats(), err
	}

	end := time.Now().Add(s.WarmUp + s.Duration)
	if _, _, err := visit(); err != nil {
		return run, err
	}
	b.ResetStats()
	var (
		busy  time.Duration
		times = histogram.Histogram{}
	)
	run.Name, run.Schema, run.Intervals = string(mix), result.Schema, []result.Interval{}
	for count := 1; count == 1 || time.Now().Before(end); count++ {
		took, stats, err := visit()
		if err != nil {
			return run, err
		}
		busy += took
		times.Add(took)
		size := cc.Bytes(count * visitSize)
		run.Summary = &result.Summary{Duration: result.InSeconds(busy), ECN: result.ECN{State: stats.ECN, Reason: stats.Reason}}
		run.Summary.Bytes, run.Summary.Goodput = size, result.RateOf(size, busy)
		run.Exchanges = describeExchanges(count, times)
		run.Link = describeLink(b.Stats(link.Forward))
	}
	return run, nil
}

// exchange sends a request of so many bytes, and returns how long it took for the response to come.
func exchange(conn *quic.Conn, size int) (time.Duration, error) {
	start := time.Now()
	stream, err := conn.OpenStreamSync(conn.Context())
	if err != nil {
		return 0, err
	}
	_, writeErr := stream.Write(make([]byte, size))
	closeErr := stream.Close()
	_, readErr := io.Copy(io.Discard, stream)
	return time.Since(start), errors.Join(writeErr, closeErr, readErr)
}
