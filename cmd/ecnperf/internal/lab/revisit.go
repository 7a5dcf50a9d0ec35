package lab

import (
	"context"
	"errors"
	"fmt"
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

// revisit sends the trial's size through the bottleneck on one new connection after another, until
// the time is up. The first is left out of the figures, as the one that meets the path. The intervals are the last one's.
func (s *Scenario) revisit(ctx context.Context, t trial, b *bottleneck) (run result.Run, err error) {
	var running sync.WaitGroup
	defer running.Wait()
	serverTLS, clientTLS := selfsigned.Pair("ecnperf-lab")
	listener, err := transport.Listen(anyLoopbackPort, serverTLS, &quic.Config{
		InitialStreamReceiveWindow: 2 * uint64(t.size), InitialConnectionReceiveWindow: 2 * uint64(t.size),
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
	opts := []transport.Option{transport.WithInitialWindow(0)} // as stock starts
	if s.Resume {
		opts = append(opts, transport.WithResume(transport.NewPathMemory()))
	}
	connect := func() (v visit, err error) {
		conn, err := quic.DialAddr(ctx, relay.String(), clientTLS, nil)
		if err != nil {
			return v, err
		}
		defer func() { _ = conn.CloseWithError(0, "") }()
		defer context.AfterFunc(ctx, func() { _ = conn.CloseWithError(0, "") })()
		flow, err := t.mix.controllers()[0].Attach(conn, opts...)
		if err != nil {
			return v, err
		}
		return fetch(conn, flow, t.size)
	}

	end := time.Now().Add(s.WarmUp + s.Duration)
	if _, err := connect(); err != nil {
		return run, err
	}
	b.ResetStats()
	var (
		busy  time.Duration
		times = histogram.Histogram{}
	)
	run.Name, run.Schema, run.Intervals = string(t.mix), result.Schema, []result.Interval{}
	if len(s.Fetches) > 1 {
		run.Name += fmt.Sprintf(", %d KB", t.size/1000)
	}
	for count := 1; count == 1 || time.Now().Before(end); count++ {
		v, err := connect()
		if err != nil {
			return run, err
		}
		busy += v.took
		times.Add(v.took)
		run.Intervals = v.intervals
		size := cc.Bytes(count) * t.size
		run.Summary = &result.Summary{Duration: result.InSeconds(busy), ECN: result.ECN{State: v.stats.ECN, Reason: v.stats.Reason}}
		run.Summary.Bytes, run.Summary.Goodput = size, result.RateOf(size, busy)
		run.Exchanges = describeExchanges(count, times)
		run.Link = describeLink(b.Stats(link.Forward))
	}
	return run, nil
}

// A visit is what one connection's transfer showed.
type visit struct {
	took      time.Duration
	stats     cc.Stats
	intervals []result.Interval
}

// fetch makes the transfer, and reads the flow ten times a second meanwhile.
func fetch(conn *quic.Conn, flow *transport.Flow, size cc.Bytes) (visit, error) {
	var (
		v     visit
		ended = make(chan error, 1)
		start = time.Now()
		ticks = time.Tick(100 * time.Millisecond)
		from  time.Duration
	)
	go func() {
		var err error
		v.took, err = exchange(conn, int(size))
		ended <- err
	}()
	for {
		select {
		case err := <-ended:
			v.stats = flow.Stats()
			return v, err
		case <-ticks:
		}
		stats, to := flow.Stats(), time.Since(start)
		v.intervals = append(v.intervals, intervalOf(&v.stats, &stats, from, to))
		v.stats, from = stats, to
	}
}

// intervalOf goes by the sender's ACKs, so its goodput has QUIC's headers in it, and comes half a round trip late.
func intervalOf(before, after *cc.Stats, from, to time.Duration) result.Interval {
	i := result.Interval{Start: result.InSeconds(from), End: result.InSeconds(to), Estimated: true}
	i.Bytes = after.Delivered - before.Delivered
	i.Goodput = result.RateOf(i.Bytes, to-from)
	i.Window = after.Window
	if after.Delivered > 0 { // until then it may be quic-go's guess
		i.RTT = result.InMillis(after.RTT.Smoothed)
	}
	return i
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
