package measure

import (
	"context"
	"net"
	"net/netip"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/ecnquic/ecnquic/cmd/ecnperf/internal/result"
	"github.com/ecnquic/ecnquic/cmd/ecnperf/internal/session"
	"github.com/ecnquic/ecnquic/test/testkit"
	"github.com/ecnquic/ecnquic/testbed/link"
)

const (
	rtt      = 40 * time.Millisecond
	linkRate = 4 * link.Mbps
)

// A bench is a server behind a link that marks each way, in virtual time.
type bench struct {
	*testkit.Network
	server *session.Server
	stop   context.CancelFunc
	served chan struct{}

	mu  sync.Mutex
	log strings.Builder
}

func withBench(t *testing.T, config session.ServerConfig, test func(t *testing.T, b *bench)) {
	t.Helper()
	withBenchOn(t, link.Path{Rate: linkRate, Delay: rtt / 2, Queue: link.TailDrop{Limit: 400}, Script: func(p link.Packet) link.Action {
		if p.Number%400 == 100 {
			return link.Mark
		}
		return link.Pass
	}}, config, test)
}

func withBenchOn(t *testing.T, path link.Path, config session.ServerConfig, test func(t *testing.T, b *bench)) {
	t.Helper()
	withBenchBetween(t, link.Config{Forward: path, Reverse: path, Seed: 1}, config, test)
}

func withBenchBetween(t *testing.T, paths link.Config, config session.ServerConfig, test func(t *testing.T, b *bench)) {
	t.Helper()
	testkit.Run(t, paths, func(t *testing.T, n *testkit.Network) {
		b := &bench{Network: n, served: make(chan struct{})}
		config.Log = func(line string) {
			b.mu.Lock()
			defer b.mu.Unlock()
			b.log.WriteString(line + "\n")
		}
		config.Test = ServeTest
		var err error
		b.server, err = session.ServerOn(n.Server(), config)
		testkit.Check(t, err)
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

func targetAt(address netip.AddrPort) session.Target {
	return session.Target{Host: address.Addr().String(), Port: address.Port()}
}

// client returns one that sends for 5 s.
func (b *bench) client() *Client {
	return &Client{
		Target: targetAt(session.AddrPort(b.server.Addr())), Controllers: []session.Controller{"reno"},
		Plan:   session.Plan{Direction: result.Forward, Connections: 1, Duration: 5 * time.Second, Interval: time.Second},
		Socket: func() net.PacketConn { return b.Client() },
	}
}

func run(ctx context.Context, c *Client) (result.Result, error) {
	var series result.Series
	outcome, err := c.Run(ctx, &series)
	return series.Result(outcome), err
}

func mustRun(t *testing.T, c *Client) result.Result {
	t.Helper()
	found, err := run(t.Context(), c)
	testkit.Check(t, err)
	return found
}

// wantRefusal fails the test unless the client gives the reason within a few round trips.
func wantRefusal(t *testing.T, c *Client, reason string) {
	t.Helper()
	start := time.Now()
	found, err := run(t.Context(), c)
	testkit.WantError(t, err, reason)
	if took := time.Since(start); took > time.Second || !strings.Contains(found.Error, reason) || found.Summary != nil {
		t.Errorf("after %v: %+v", took, found.Outcome)
	}
}

// rawChannel opens a connection on which the test says what it likes.
func (b *bench) rawChannel() *session.Channel {
	t := b.T
	conn, err := b.Transport(b.Client()).Dial(t.Context(), b.server.Addr(), new(session.Trust).TLSConfig("localhost", session.Unmarked.ALPN()), session.QUICConfig(nil, 0))
	testkit.Check(t, err)
	stream, err := conn.OpenStream()
	testkit.Check(t, err)
	return &session.Channel{Conn: conn, Stream: stream, Limit: session.MaxServerMessage}
}

func (b *bench) hello() *session.Message {
	plan := b.client().Plan
	plan.MaySkip = true
	return &session.Message{Type: session.TypeTest, Version: session.ProtocolVersion, Session: session.NewID(), Plan: &plan}
}
