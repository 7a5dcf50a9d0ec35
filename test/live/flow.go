package live

import (
	"context"
	"errors"
	"io"
	"sync"
	"time"

	"github.com/quic-go/quic-go"

	"github.com/ecnquic/ecnquic/cc"
	"github.com/ecnquic/ecnquic/internal/video"
	"github.com/ecnquic/ecnquic/test/paths"
	"github.com/ecnquic/ecnquic/test/testkit"
	"github.com/ecnquic/ecnquic/transport"
)

// A flow is a connection whose client sends.
type flow struct {
	paths.Flow
	r              *run
	client, server *quic.Conn
	listener       *quic.EarlyListener
	dialer         *quic.Transport
	video          video.Call

	finished context.Context // ends once the last message has arrived
	finish   context.CancelFunc

	mu       sync.Mutex
	meter    *paths.Meter
	attached *transport.Flow // nil under stock, but for a call
	death    error
}

func (r *run) newFlow(described paths.Flow) *flow {
	f := &flow{Flow: described, r: r, meter: r.c.NewMeter()}
	f.finished, f.finish = context.WithCancel(r.T.Context())
	socket := r.Client()
	socket.AddDelay(f.ExtraRTT)
	f.dialer = r.Transport(socket)
	var err error
	f.listener, err = r.Transport(r.Server()).ListenEarly(r.ServerTLS, f.config())
	testkit.Check(r.T, err)
	return f
}

func (f *flow) config() *quic.Config {
	config := testkit.Config()
	config.HandshakeIdleTimeout = time.Minute
	config.InitialPacketSize = uint16(f.r.c.DatagramSize())
	initial, most := f.ReceiveWindow(f.r.c.Path)
	config.InitialStreamReceiveWindow, config.MaxStreamReceiveWindow = uint64(initial), uint64(most)
	// About as in quic-go's defaults, the connection's windows leave the stream's as the limit.
	config.InitialConnectionReceiveWindow, config.MaxConnectionReceiveWindow = uint64(initial*3/2), uint64(most*5/2)
	return config
}

func (f *flow) run() {
	ctx := f.r.T.Context()
	if !f.r.sleepUntil(ctx, f.Start) {
		return
	}
	err := f.connect(ctx)
	switch {
	case err != nil:
	case f.Traffic == paths.Call:
		err = f.call(ctx)
	default:
		err = f.sendMessages(ctx)
	}
	if err == nil {
		f.finish()
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	f.death = err
}

func (f *flow) connect(ctx context.Context) (err error) {
	config := f.config()
	if f.Controller == paths.StockPrague {
		if config = testkit.WithStockPrague(config); config == nil {
			return errors.New("this quic-go has no Prague")
		}
	}
	if f.client, err = f.dialer.Dial(ctx, f.listener.Addr(), f.r.ClientTLS, config); err != nil {
		return err
	}
	if f.server, err = f.listener.Accept(ctx); err != nil {
		return err
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	f.attached, err = f.attach()
	return err
}

func (f *flow) attach() (attached *transport.Flow, err error) {
	if f.Controller.IsStock() {
		if f.Traffic == paths.Call {
			attached, err = transport.Observe(f.client)
		}
		return attached, err
	}
	algorithm, err := cc.ByName(string(f.Controller))
	if err != nil {
		return nil, err
	}
	return transport.Attach(f.client, transport.WithAlgorithm(algorithm))
}

func (f *flow) sendMessages(ctx context.Context) error {
	var startedAt time.Duration
	for index := 0; ; index++ {
		message, ok := f.Message(index, f.r.c.Path)
		if !ok {
			return nil
		}
		if index > 0 && !f.r.sleepUntil(ctx, max(f.r.now()+message.Pause, startedAt+message.Period)) {
			return ctx.Err()
		}
		startedAt = f.r.now()
		f.note((*paths.Meter).Begin)
		if err := f.send(ctx, message); err != nil {
			return err
		}
		f.note((*paths.Meter).End)
	}
}

func (f *flow) note(event func(*paths.Meter, time.Duration)) {
	f.mu.Lock()
	defer f.mu.Unlock()
	event(f.meter, f.r.now())
}

var zeros [32 << 10]byte

// send returns once the message has arrived.
func (f *flow) send(ctx context.Context, m paths.Message) error {
	stream, err := f.client.OpenUniStreamSync(ctx)
	if err != nil {
		return err
	}
	if m.Lasts > 0 {
		_ = stream.SetWriteDeadline(time.Now().Add(m.Lasts))
	}
	go func() {
		defer func() { _ = stream.Close() }()
		for left := m.Size; left > 0; left -= cc.Bytes(len(zeros)) {
			testkit.Stagger()
			if _, err := stream.Write(zeros[:min(left, cc.Bytes(len(zeros)))]); err != nil {
				return // the reader hears of any failure
			}
		}
	}()
	received, err := f.server.AcceptUniStream(ctx)
	if err == nil {
		_, err = io.Copy(f, received)
	}
	return err
}

// Write counts what the receiver reads.
func (f *flow) Write(b []byte) (int, error) {
	f.note(func(m *paths.Meter, now time.Duration) { m.Arrive(now, cc.Bytes(len(b))) })
	return len(b), nil
}
