package session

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
	// MaxServerMessage is enough for the samples of MaxConnections, with every bucket of their histograms.
	MaxServerMessage cc.Bytes = 8 << 20
)

// A Channel carries messages on the first stream of a connection.
type Channel struct {
	Conn    *quic.Conn
	Stream  *quic.Stream
	Limit   cc.Bytes // on what it receives
	sending sync.Mutex
}

// Send writes a message. It is safe for concurrent use.
func (c *Channel) Send(m *Message) error {
	c.sending.Lock()
	defer c.sending.Unlock()
	_ = c.Stream.SetWriteDeadline(time.Now().Add(Endurance)) // never fails
	err := writeMessage(c.Stream, m)
	if errors.Is(err, os.ErrDeadlineExceeded) {
		return fmt.Errorf("the peer read nothing for %v", Endurance)
	}
	return err
}

// Receive waits for the next message. After ctx ends, the channel receives no more.
func (c *Channel) Receive(ctx context.Context) (*Message, error) {
	defer context.AfterFunc(ctx, func() { _ = c.Stream.SetReadDeadline(time.Now()) })()
	m, err := ReadMessage(c.Stream, c.Limit)
	if errors.Is(err, os.ErrDeadlineExceeded) {
		err = context.Cause(ctx)
	}
	return m, err
}

// Expect waits, within patience, for a message of one type.
func (c *Channel) Expect(ctx context.Context, want MessageType) (*Message, error) {
	ctx, cancel := context.WithTimeoutCause(ctx, Patience, fmt.Errorf("no %q message came within %v", want, Patience))
	defer cancel()
	m, err := c.Receive(ctx)
	if err == nil && m.Type != want {
		return nil, fmt.Errorf("a %q message came in place of %q", m.Type, want)
	}
	return m, err
}

// Ask sends a message and waits for its answer.
func (c *Channel) Ask(ctx context.Context, m *Message, want MessageType) (*Message, error) {
	if err := c.Send(m); err != nil {
		return nil, err
	}
	return c.Expect(ctx, want)
}

// SleepUntil returns early, with the cause, if ctx ends.
func SleepUntil(ctx context.Context, t time.Time) error {
	if wait := time.Until(t); wait > 0 {
		select {
		case <-time.After(wait):
		case <-ctx.Done():
		}
	}
	return context.Cause(ctx)
}
