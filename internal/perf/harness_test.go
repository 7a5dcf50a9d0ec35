package perf

import (
	"context"
	"net"
	"net/netip"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/ecnquic/ecnquic/internal/quictest"
	"github.com/ecnquic/ecnquic/internal/report"
	"github.com/ecnquic/ecnquic/testbed/link"
)

const (
	rtt      = 40 * time.Millisecond
	linkRate = 4 * link.Mbps
)

// A bench is a server behind a link that marks each way, in virtual time.
type bench struct {
	*quictest.Network
	server *Server
	stop   context.CancelFunc
	served chan struct{}

	mu  sync.Mutex
	log strings.Builder
}

func withBench(t *testing.T, config ServerConfig, test func(t *testing.T, b *bench)) {
	t.Helper()
	path := link.Path{Rate: linkRate, Delay: rtt / 2, Queue: link.TailDrop{Limit: 400}, Script: func(p link.Packet) link.Action {
		if p.Number%400 == 100 {
			return link.Mark
		}
		return link.Pass
	}}
	quictest.Run(t, link.Config{Forward: path, Reverse: path, Seed: 1}, func(t *testing.T, n *quictest.Network) {
		b := &bench{Network: n, server: new(Server), served: make(chan struct{})}
		config.Log = func(line string) {
			b.mu.Lock()
			defer b.mu.Unlock()
			b.log.WriteString(line + "\n")
		}
		quictest.Check(t, b.server.listen(n.Server(), config))
		var ctx context.Context
		ctx, b.stop = context.WithCancel(t.Context())
		go func() {
			defer close(b.served)
			if err := b.server.Serve(ctx); err != nil {
				t.Error(err)
			}
		}()
		test(t, b)
		b.stop()
		<-b.served
	})
}

func (b *bench) logged() string {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.log.String()
}

func targetAt(address netip.AddrPort) Target {
	return Target{Host: address.Addr().String(), Port: address.Port()}
}

// client returns one that sends for 5 s.
func (b *bench) client() *Client {
	return &Client{
		Target: targetAt(addrPort(b.server.Addr())), Controllers: []Controller{"reno"},
		Plan:   Plan{Direction: report.Forward, Connections: 1, Duration: 5 * time.Second, Interval: time.Second},
		socket: func() net.PacketConn { return b.Client() },
	}
}

func run(ctx context.Context, c *Client) (report.Result, error) {
	var series report.Series
	outcome, err := c.Run(ctx, &series)
	return series.Result(outcome), err
}

func mustRun(t *testing.T, c *Client) report.Result {
	t.Helper()
	result, err := run(t.Context(), c)
	quictest.Check(t, err)
	return result
}

// wantRefusal fails the test unless the client gives the reason within a few round trips.
func wantRefusal(t *testing.T, c *Client, reason string) {
	t.Helper()
	start := time.Now()
	result, err := run(t.Context(), c)
	quictest.WantError(t, err, reason)
	if took := time.Since(start); took > time.Second || !strings.Contains(result.Error, reason) || result.Summary != nil {
		t.Errorf("after %v: %+v", took, result.Outcome)
	}
}

// rawChannel opens a connection on which the test says what it likes.
func (b *bench) rawChannel() *channel {
	t := b.T
	conn, err := b.Transport(b.Client()).Dial(t.Context(), b.server.Addr(), new(Trust).tlsConfig("localhost", unmarked), quicConfig(nil))
	quictest.Check(t, err)
	stream, err := conn.OpenStream()
	quictest.Check(t, err)
	return &channel{conn: conn, stream: stream, limit: maxServerMessage}
}

func (b *bench) hello() *message {
	return &message{Type: typeTest, Version: protocolVersion, Session: newSessionID(), Plan: &b.client().Plan}
}
