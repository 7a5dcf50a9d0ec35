package measure

// The peers here are written from the draft on plain quic-go, and share no code with ours.

import (
	"context"
	"encoding/binary"
	"errors"
	"io"
	"net"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/quic-go/quic-go"

	"github.com/ecnquic/ecnquic/cc"
	"github.com/ecnquic/ecnquic/cmd/ecnperf/internal/result"
	"github.com/ecnquic/ecnquic/cmd/ecnperf/internal/session"
	"github.com/ecnquic/ecnquic/test/testkit"
	"github.com/ecnquic/ecnquic/testbed/link"
)

func draftServer(ctx context.Context, listener *quic.EarlyListener, uploaded *atomic.Int64) {
	for conn, err := listener.Accept(ctx); err == nil; conn, err = listener.Accept(ctx) {
		go func() {
			stream, err := conn.AcceptStream(ctx)
			if err != nil {
				return
			}
			var header [8]byte
			_, _ = io.ReadFull(stream, header[:])
			n, _ := io.Copy(io.Discard, stream)
			uploaded.Add(n)
			for left := binary.BigEndian.Uint64(header[:]); left > 0 && err == nil; left -= min(left, 5000) {
				_, err = stream.Write(make([]byte, min(left, 5000)))
			}
			_ = stream.Close()
		}()
	}
}

func TestPerfClientMeasuresADraftServer(t *testing.T) {
	for _, plan := range []session.Plan{
		{Direction: result.Forward, Duration: 5 * time.Second},
		{Direction: result.Forward, Bytes: 2_000_001},
		{Direction: result.Reverse, Duration: 5 * time.Second},
		{Direction: result.Reverse, Bytes: 2_000_001},
	} {
		path := link.Path{Rate: linkRate, Delay: rtt / 2, Queue: link.FQCoDel{}}
		testkit.Run(t, link.Config{Forward: path, Reverse: path}, func(t *testing.T, n *testkit.Network) {
			var (
				uploaded atomic.Int64
				saved    strings.Builder
			)
			n.ServerTLS.NextProtos, plan.Connections, plan.Interval = []string{"perf"}, 2, time.Second
			go draftServer(t.Context(), n.Listener(), &uploaded)
			c := &Client{
				Target: targetAt(session.AddrPort(n.Listener().Addr())), Plan: plan, Controllers: []session.Controller{"cubic"}, Perf: true,
				Socket: func() net.PacketConn { return n.Client() },
			}
			writer := result.NewJSON(&saved)
			outcome, err := c.Run(t.Context(), writer)
			testkit.Check(t, err)
			testkit.Check(t, writer.End(outcome))
			s, uploading := outcome.Summary, plan.Direction == result.Forward
			wantGoodput(t, s, 0.8*linkRate, linkRate)
			if plan.Bytes > 0 && s.Bytes != plan.Bytes || uploading && (s.Bytes != cc.Bytes(uploaded.Load()) || s.CEMarks == 0) {
				t.Errorf("%+v: the server got %d of %+v", plan, uploaded.Load(), s)
			}
			if _, err := result.Load(strings.NewReader(saved.String())); err != nil || strings.Contains(saved.String(), "ce_marks") != uploading {
				t.Errorf("%v: %s", err, &saved)
			}
		})
	}
}

func (b *bench) dialPerf() (*quic.Conn, error) {
	return b.Transport(b.Client()).Dial(b.T.Context(), b.server.Addr(), new(session.Trust).TLSConfig("localhost", "perf"), &quic.Config{KeepAlivePeriod: time.Second})
}

func ask(stream io.WriteCloser, download uint64) {
	_, _ = stream.Write(append(binary.BigEndian.AppendUint64(nil, download), make([]byte, 30_000)...))
	_ = stream.Close()
}

func TestPerfServerAnswersADraftClientWithinItsLimits(t *testing.T) {
	limits := session.Limits{Clients: 1, Duration: 20 * time.Second, Message: 4096}
	withBench(t, session.ServerConfig{Perf: ServePerf, Limits: limits}, func(t *testing.T, b *bench) {
		conn, err := b.dialPerf()
		testkit.Check(t, err)
		download := func(size uint64) (int64, error) {
			stream, err := conn.OpenStreamSync(t.Context())
			testkit.Check(t, err)
			ask(stream, size)
			return io.Copy(io.Discard, stream)
		}
		for _, size := range []int64{0, 1, 300_001} {
			if got, err := download(uint64(size)); got != size || err != nil {
				t.Errorf("%d of %d bytes: %v", got, size, err)
			}
		}
		request, err := conn.OpenUniStream()
		testkit.Check(t, err)
		ask(request, 777)
		response, err := conn.AcceptUniStream(t.Context())
		testkit.Check(t, err)
		if got, err := io.Copy(io.Discard, response); got != 777 || err != nil {
			t.Errorf("%d bytes on a stream of the server's: %v", got, err)
		}
		wantRefusal(t, b.client(), "busy")
		_, err = download(1<<64 - 1)
		testkit.WantError(t, err, "duration limit")

		time.Sleep(time.Second)
		idle, err := b.dialPerf()
		testkit.Check(t, err)
		<-idle.Context().Done()
		testkit.WantError(t, context.Cause(idle.Context()), "no stream")
	})
}

func TestPerfIsOfferedOnlyIfAskedFor(t *testing.T) {
	withBench(t, session.ServerConfig{}, func(t *testing.T, b *bench) {
		c := b.client()
		c.Perf = true
		wantRefusal(t, c, "needs --perf")
	})
}

func TestUnidirectionalRequestsAreServedTogether(t *testing.T) {
	withBenchOn(t, link.Path{Rate: 100 * link.Mbps, Delay: rtt / 2}, session.ServerConfig{Perf: ServePerf}, func(t *testing.T, b *bench) {
		conn, err := b.dialPerf()
		testkit.Check(t, err)
		const requests = 6
		for size := range uint64(requests) {
			request, err := conn.OpenUniStream()
			testkit.Check(t, err)
			go func() {
				_, _ = request.Write(append(binary.BigEndian.AppendUint64(nil, size), make([]byte, 1_500_000)...))
				_ = request.Close()
			}()
		}
		ctx, cancel := context.WithTimeout(t.Context(), 10*time.Second)
		defer cancel()
		sizes := map[int64]bool{}
		for range requests {
			response, err := conn.AcceptUniStream(ctx)
			testkit.Check(t, err)
			size, err := io.Copy(io.Discard, response)
			testkit.Check(t, err)
			sizes[size] = true
		}
		if len(sizes) != requests || !sizes[0] {
			t.Errorf("answers of %v bytes", sizes)
		}
	})
}

func TestAClientThatTakesNoAnswersIsHeldBackOnlyIfItAsksForSome(t *testing.T) {
	for size, want := range map[uint64]int{0: 600, 1: 256 + 100} {
		withBenchOn(t, link.Path{Delay: rtt / 2}, session.ServerConfig{Perf: ServePerf}, func(t *testing.T, b *bench) {
			tlsConfig := new(session.Trust).TLSConfig("localhost", "perf")
			conn, err := b.Transport(b.Client()).Dial(t.Context(), b.server.Addr(), tlsConfig, &quic.Config{MaxIncomingUniStreams: -1})
			testkit.Check(t, err)
			ctx, cancel := context.WithTimeout(t.Context(), 10*time.Second)
			defer cancel()
			sent := 0
			for ; sent < 600; sent++ {
				request, err := conn.OpenUniStreamSync(ctx)
				if err != nil {
					break
				}
				testkit.Check(t, errors.Join(binary.Write(request, binary.BigEndian, size), request.Close()))
			}
			if sent != want {
				t.Errorf("%d requests for %d bytes went, want %d", sent, size, want)
			}
		})
	}
}
