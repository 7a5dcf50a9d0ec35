package search

import (
	"context"
	"io"
	"math"
	"sync"
	"testing"
	"time"

	"github.com/quic-go/quic-go"

	"github.com/ecnquic/ecnquic/cc"
	"github.com/ecnquic/ecnquic/internal/testkit"
	"github.com/ecnquic/ecnquic/internal/video"
	"github.com/ecnquic/ecnquic/testbed/link"
	"github.com/ecnquic/ecnquic/transport"
)

const endless = math.MaxInt64

// A flow is a connection that uploads. Its failure is an outcome of the run, and does not fail the test.
type flow struct {
	client, server *quic.Conn // nil if the handshake failed
	dialErr        error
	attached       *transport.Flow // nil under stock
	video          video.Call      // of a call

	mu        sync.Mutex
	total     progress
	busySince time.Time // zero while there is nothing to send
}

// progress is what has arrived, and for how long the flow had something to send.
type progress struct {
	bytes int64
	busy  time.Duration
}

func (p progress) rateSince(earlier progress) link.Rate {
	return link.Rate(8 * float64(p.bytes-earlier.bytes) / max(p.busy-earlier.busy, 1).Seconds())
}

func connect(n *testkit.Network, name controller, config *quic.Config, extraDelay time.Duration) *flow {
	f, socket := new(flow), n.Client()
	socket.AddDelay(extraDelay)
	listener, err := n.Transport(n.Server()).ListenEarly(n.ServerTLS, config)
	testkit.Check(n.T, err)
	client, err := n.Transport(socket).Dial(n.T.Context(), listener.Addr(), n.ClientTLS, config)
	if err != nil {
		f.dialErr = err
		return f
	}
	f.client = client
	f.server, err = listener.Accept(n.T.Context())
	testkit.Check(n.T, err)
	if name != stock {
		algorithm, err := cc.ByName(string(name))
		testkit.Check(n.T, err)
		f.attached = testkit.Attach(n.T, f.client, transport.WithAlgorithm(algorithm))
	}
	return f
}

func (f *flow) failure() error {
	if f.client == nil {
		return f.dialErr
	}
	return context.Cause(f.client.Context())
}

func (f *flow) stats() cc.Stats {
	if f.attached == nil {
		return cc.Stats{}
	}
	return f.attached.Stats()
}

// progress is zero for a nil flow.
func (f *flow) progress() progress {
	if f == nil {
		return progress{}
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	p := f.total
	if !f.busySince.IsZero() {
		p.busy += time.Since(f.busySince)
	}
	return p
}

// Write counts what the receiver reads.
func (f *flow) Write(b []byte) (int, error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.total.bytes += int64(len(b))
	return len(b), nil
}

func (f *flow) setBusy(since time.Time) {
	total := f.progress()
	f.mu.Lock()
	defer f.mu.Unlock()
	f.total.busy, f.busySince = total.busy, since
}

// send returns once size bytes have arrived, or the connection has ended.
func (f *flow) send(size int64) { f.sendUntil(size, time.Time{}) }

var zeros [32 << 10]byte

// sendUntil also stops writing at a deadline, unless that is zero.
func (f *flow) sendUntil(size int64, deadline time.Time) {
	if f.failure() != nil {
		return
	}
	f.setBusy(time.Now())
	defer f.setBusy(time.Time{})
	stream, err := f.client.OpenUniStreamSync(f.client.Context())
	if err != nil {
		return
	}
	_ = stream.SetWriteDeadline(deadline)
	go func() {
		defer func() { _ = stream.Close() }()
		for left := size; left > 0; left -= int64(len(zeros)) {
			testkit.Stagger()
			if _, err := stream.Write(zeros[:min(left, int64(len(zeros)))]); err != nil {
				return
			}
		}
	}()
	if received, err := f.server.AcceptUniStream(f.client.Context()); err == nil {
		_, _ = io.Copy(f, received) // failure tells of an error
	}
}

func (f *flow) start(t *testing.T, c Case) {
	switch c.Traffic {
	case bulk:
		go f.send(endless)
	case chunks:
		go f.repeat(c.Size, chunkPeriod)
	case replies:
		go func() {
			f.sendUntil(endless, time.Now().Add(c.schedule().before))
			f.repeat(c.Size, replyPeriod)
		}()
	case call:
		f.startCall(t, c)
	}
}

func (f *flow) repeat(size int64, period time.Duration) {
	for f.failure() == nil {
		next := time.After(period)
		f.send(size)
		select {
		case <-next:
		case <-f.client.Context().Done():
		}
	}
}
