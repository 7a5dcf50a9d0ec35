package testkit

import (
	"bytes"
	"errors"
	"io"
	"math"
	"math/rand/v2"
	"sync/atomic"
	"testing"
	"time"

	"github.com/quic-go/quic-go"

	"github.com/ecnquic/ecnquic/testbed/link"
)

// The payload repeats at a prime distance, so bytes out of place do not match by chance.
const period = 32749

var payload = func() []byte {
	once := make([]byte, period)
	_, _ = rand.NewChaCha8([32]byte{}).Read(once)
	return bytes.Repeat(once, 2)
}()

// A Transfer is one stream of known bytes, which the receiver checks.
type Transfer struct {
	t              *testing.T
	sent, received atomic.Int64
	stopped        atomic.Bool
	done           chan error
}

// Bulk sends as fast as it can until Finish, or the end of the test.
func Bulk(t *testing.T, from, to *quic.Conn) *Transfer { return Send(t, from, to, math.MaxInt64) }

// Send starts a transfer of size bytes.
func Send(t *testing.T, from, to *quic.Conn, size int64) *Transfer {
	t.Helper()
	stream, err := from.OpenUniStreamSync(t.Context())
	Check(t, err)
	x := &Transfer{t: t, done: make(chan error, 1)}
	go func() {
		for sent := int64(0); sent < size && !x.stopped.Load(); sent = x.sent.Load() {
			Stagger()
			chunk := payload[sent%period:][:min(period, size-sent)]
			x.sent.Add(int64(len(chunk)))
			if _, err := stream.Write(chunk); err != nil {
				return
			}
		}
		_ = stream.Close()
	}()
	go func() { x.done <- x.receive(to) }()
	return x
}

func (x *Transfer) receive(conn *quic.Conn) error {
	stream, err := conn.AcceptUniStream(x.t.Context())
	for buf := make([]byte, period); err == nil; {
		var n int
		n, err = stream.Read(buf)
		if offset := x.received.Load(); !bytes.Equal(buf[:n], payload[offset%period:][:n]) {
			return errors.New("the bytes received differ from those sent")
		}
		x.received.Add(int64(n))
	}
	if errors.Is(err, io.EOF) {
		return nil
	}
	return err
}

// Received returns the bytes that have arrived.
func (x *Transfer) Received() int64 { return x.received.Load() }

// Wait fails the test unless every byte arrives intact within the time given.
func (x *Transfer) Wait(within time.Duration) {
	x.t.Helper()
	select {
	case err := <-x.done:
		Check(x.t, err)
	case <-time.After(within):
		x.t.Fatalf("stalled at %d of %d bytes", x.Received(), x.sent.Load())
	}
	if x.Received() != x.sent.Load() {
		x.t.Fatalf("received %d of %d bytes", x.Received(), x.sent.Load())
	}
}

// Finish stops sending, and waits for what was sent.
func (x *Transfer) Finish() {
	x.t.Helper()
	x.stopped.Store(true)
	x.Wait(time.Hour)
}

// Rates lets time pass and returns the goodput of each transfer meanwhile.
func Rates(over time.Duration, transfers ...*Transfer) []link.Rate {
	rates := make([]link.Rate, len(transfers))
	for i, x := range transfers {
		rates[i] = -link.Rate(x.Received())
	}
	time.Sleep(over)
	for i, x := range transfers {
		rates[i] = (rates[i] + link.Rate(x.Received())) * 8 / link.Rate(over.Seconds())
	}
	return rates
}

// Rate is Rates for one transfer.
func (x *Transfer) Rate(over time.Duration) link.Rate { return Rates(over, x)[0] }
