package perf

import (
	"context"
	"errors"
	"fmt"
	"os"
	"sync"
	"time"

	"github.com/quic-go/quic-go"

	"github.com/ecnquic/ecnquic/cc"
)

const (
	// patience is how long either end waits for a peer that owes it something.
	patience = 15 * time.Second

	// Enough for the samples of MaxConnections, with every bucket of their histograms.
	maxServerMessage cc.Bytes = 8 << 20
)

// A channel carries messages on the first stream of a connection.
type channel struct {
	conn    *quic.Conn
	stream  *quic.Stream
	limit   cc.Bytes // on what it receives
	sending sync.Mutex
}

func (c *channel) send(m *message) error {
	c.sending.Lock()
	defer c.sending.Unlock()
	_ = c.stream.SetWriteDeadline(time.Now().Add(patience)) // never fails
	err := writeMessage(c.stream, m)
	if errors.Is(err, os.ErrDeadlineExceeded) {
		return fmt.Errorf("the peer read nothing for %v", patience)
	}
	return err
}

// receive waits for the next message. After ctx ends, the channel receives no more.
func (c *channel) receive(ctx context.Context) (*message, error) {
	defer context.AfterFunc(ctx, func() { _ = c.stream.SetReadDeadline(time.Now()) })()
	m, err := readMessage(c.stream, c.limit)
	if errors.Is(err, os.ErrDeadlineExceeded) {
		err = context.Cause(ctx)
	}
	return m, err
}

// expect waits, within patience, for a message of one type.
func (c *channel) expect(ctx context.Context, want messageType) (*message, error) {
	ctx, cancel := context.WithTimeoutCause(ctx, patience, fmt.Errorf("no %q message came within %v", want, patience))
	defer cancel()
	m, err := c.receive(ctx)
	if err == nil && m.Type != want {
		return nil, fmt.Errorf("a %q message came in place of %q", m.Type, want)
	}
	return m, err
}

// ask sends a message and waits for its answer.
func (c *channel) ask(ctx context.Context, m *message, want messageType) (*message, error) {
	if err := c.send(m); err != nil {
		return nil, err
	}
	return c.expect(ctx, want)
}

// quicConfig has windows large enough that congestion control alone sets the rate.
func quicConfig(qlogs *qlogDir) *quic.Config {
	// quic-go keeps at most 20,000 packets in flight; its windows are refilled when a quarter is used.
	const initialWindow, maxWindow = 2 << 20, 48 << 20
	config := &quic.Config{
		InitialStreamReceiveWindow: initialWindow, InitialConnectionReceiveWindow: initialWindow,
		MaxStreamReceiveWindow: maxWindow, MaxConnectionReceiveWindow: maxWindow,
		MaxIncomingStreams: 1, MaxIncomingUniStreams: 1,
		MaxIdleTimeout: 2 * patience,
	}
	if qlogs != nil {
		config.Tracer = qlogs.trace
	}
	return config
}
