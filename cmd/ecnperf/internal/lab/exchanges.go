package lab

import (
	"context"
	"io"
	"math/rand/v2"
	"net/netip"
	"sync"
	"time"

	"github.com/quic-go/quic-go"

	"github.com/ecnquic/ecnquic/cmd/ecnperf/internal/result"
	"github.com/ecnquic/ecnquic/cmd/ecnperf/internal/session"
	"github.com/ecnquic/ecnquic/internal/histogram"
	"github.com/ecnquic/ecnquic/internal/selfsigned"
	"github.com/ecnquic/ecnquic/testbed/link"
	"github.com/ecnquic/ecnquic/transport"
)

const (
	requesters   = 12
	requestSize  = 1000 // one packet, so that no later one shows its loss
	responseSize = 100
	meanPause    = 50 * time.Millisecond
)

// exchanges are clients that each send a request through the bottleneck, wait for the response, pause, and repeat.
type exchanges struct {
	listener *transport.Listener
	conns    []*quic.Conn
	running  sync.WaitGroup

	mu    sync.Mutex
	times histogram.Histogram
	count int
}

func startExchanges(ctx context.Context, bottleneck *link.Link, controller session.Controller) (_ *exchanges, err error) {
	serverTLS, clientTLS := selfsigned.Pair("ecnperf-lab")
	x := &exchanges{times: histogram.Histogram{}}
	if x.listener, err = transport.Listen(anyLoopbackPort, serverTLS, nil, transport.WithoutECN()); err != nil {
		return nil, err
	}
	defer func() {
		if err != nil {
			x.close()
		}
	}()
	relay, err := bottleneck.Relay(netip.MustParseAddrPort(x.listener.Addr().String()))
	if err != nil {
		return nil, err
	}
	for range requesters {
		client, err := quic.DialAddr(ctx, relay.String(), clientTLS, nil)
		if err != nil {
			return nil, err
		}
		x.conns = append(x.conns, client)
		if _, err := controller.Attach(client); err != nil {
			return nil, err
		}
		server, _, err := x.listener.Accept(ctx)
		if err != nil {
			return nil, err
		}
		x.running.Go(func() { respond(server) })
		x.running.Go(func() { x.request(client) })
	}
	return x, nil
}

func respond(conn *quic.Conn) {
	for {
		stream, err := conn.AcceptStream(context.Background())
		if err != nil {
			return
		}
		_, _ = io.Copy(io.Discard, stream) // the requester sees any failure
		_, _ = stream.Write(make([]byte, responseSize))
		_ = stream.Close()
	}
}

func (x *exchanges) request(conn *quic.Conn) {
	for {
		sleep(conn.Context(), rand.N(2*meanPause))
		took, err := exchange(conn, requestSize)
		if err != nil {
			return
		}
		x.mu.Lock()
		x.times.Add(took)
		x.count++
		x.mu.Unlock()
	}
}

func (x *exchanges) reset() {
	x.mu.Lock()
	defer x.mu.Unlock()
	x.times, x.count = histogram.Histogram{}, 0
}

func (x *exchanges) result() *result.Exchanges {
	x.mu.Lock()
	defer x.mu.Unlock()
	return describeExchanges(x.count, x.times)
}

func describeExchanges(count int, times histogram.Histogram) *result.Exchanges {
	return &result.Exchanges{Count: count, Time: percentiles(link.Delays{P50: times.Quantile(0.5), P99: times.Quantile(0.99)})}
}

func (x *exchanges) close() {
	for _, conn := range x.conns {
		_ = conn.CloseWithError(0, "")
	}
	_ = x.listener.Close()
	x.running.Wait()
}
