// Package testkit runs real quic-go connections over a testbed link, in virtual time, for tests.
package testkit

import (
	"cmp"
	"context"
	"crypto/tls"
	"net"
	"os"
	"reflect"
	"runtime"
	"strings"
	"testing"
	"testing/cryptotest"
	"testing/synctest"
	"time"

	"github.com/quic-go/quic-go"

	"github.com/ecnquic/ecnquic/internal/selfsigned"
	"github.com/ecnquic/ecnquic/testbed/link"
	"github.com/ecnquic/ecnquic/transport"
)

// PacketSize is the size of a full datagram under [Config].
const PacketSize = 1200

// Thorough reports whether ECNQUIC_THOROUGH asks for the long form of the
// simulations, which gives the figures in the docs.
func Thorough() bool { return os.Getenv("ECNQUIC_THOROUGH") != "" }

// Count returns how many cases a simulation draws: by default, under ECNQUIC_LONG as in CI, or under ECNQUIC_THOROUGH.
func Count(quick, long, thorough int) int {
	switch {
	case Thorough():
		return thorough
	case isLong():
		return long
	}
	return quick
}

// Seeds returns on how many seeds a simulation runs: on one by default, and otherwise on so many.
func Seeds(long int) uint64 { return uint64(Count(1, long, long)) }

func isLong() bool { return os.Getenv("ECNQUIC_LONG") != "" || Thorough() }

// SkipIfShort skips a long simulation under -short, which the race detector's run uses.
func SkipIfShort(t *testing.T) {
	t.Helper()
	if testing.Short() {
		t.Skip("a long simulation")
	}
}

// SkipUnlessLong skips a simulation of several seconds, unless ECNQUIC_LONG asks for those, as CI does.
func SkipUnlessLong(t *testing.T) {
	t.Helper()
	SkipIfShort(t)
	if !isLong() {
		t.Skip("set ECNQUIC_LONG=1 to run it")
	}
}

// Check ends the test on an error.
func Check(tb testing.TB, err error) {
	tb.Helper()
	if err != nil {
		tb.Fatal(err)
	}
}

// WantError fails the test unless err mentions want.
func WantError(tb testing.TB, err error, want string) {
	tb.Helper()
	if err == nil || !strings.Contains(err.Error(), want) {
		tb.Errorf("want an error with %q, got: %v", want, err)
	}
}

// LiveHeap returns the bytes in use once garbage and pools are emptied.
func LiveHeap() int64 {
	var stats runtime.MemStats
	runtime.GC()
	runtime.GC() // a sync.Pool keeps its contents for one more cycle
	runtime.ReadMemStats(&stats)
	return int64(stats.HeapAlloc)
}

// Config returns a configuration with fixed-size packets and no limit but congestion control.
func Config() *quic.Config {
	const window = 64 << 20
	return &quic.Config{
		InitialPacketSize: PacketSize, DisablePathMTUDiscovery: true, MaxIdleTimeout: 5 * time.Minute, EnableDatagrams: true,
		InitialStreamReceiveWindow: window, MaxStreamReceiveWindow: window,
		InitialConnectionReceiveWindow: window, MaxConnectionReceiveWindow: window,
	}
}

// WithStockPrague returns config with quic-go's own Prague chosen, or nil on a release before v0.67, which has none.
func WithStockPrague(config *quic.Config) *quic.Config {
	const congestionControlPrague = 1
	config = config.Clone()
	field := reflect.ValueOf(config).Elem().FieldByName("CongestionControl")
	if !field.IsValid() {
		return nil
	}
	field.SetUint(congestionControlPrague)
	return config
}

// Symmetric returns a link with the given forward path and a clear way back, for a round trip of rtt.
func Symmetric(rtt time.Duration, forward link.Path) link.Config {
	forward.Delay = rtt / 2
	return link.Config{Forward: forward, Reverse: link.Path{Delay: rtt / 2}, Seed: 1}
}

// MTU returns a script that drops datagrams of more than so many bytes.
func MTU(payload int) func(link.Packet) link.Action {
	return func(p link.Packet) link.Action {
		if len(p.Data) > payload {
			return link.Drop
		}
		return link.Pass
	}
}

// A Network is a link with one server on it. Change its fields before the first Connect.
type Network struct {
	*link.Link
	T                          *testing.T
	ClientConfig, ServerConfig *quic.Config
	ClientTLS, ServerTLS       *tls.Config

	Retry bool // the server answers each new client with a Retry

	listener *quic.EarlyListener
}

// Run calls f in virtual time with a new network, and closes all that it opened.
// The link's seed also fixes crypto/rand, from which quic-go draws, so the test must not be parallel.
func Run(t *testing.T, config link.Config, f func(t *testing.T, n *Network)) {
	t.Helper()
	cryptotest.SetGlobalRandom(t, config.Seed)
	defer scheduleInOrder()()
	config.Drift = clockDrift
	synctest.Test(t, func(t *testing.T) {
		// Time stops when the test ends, and a goroutine that still slept would never wake.
		t.Cleanup(func() { time.Sleep(time.Millisecond) })
		l, err := link.New(config)
		Check(t, err)
		t.Cleanup(func() { Check(t, l.Close()) })
		n := &Network{Link: l, T: t, ClientConfig: Config()}
		n.ServerTLS, n.ClientTLS = selfsigned.Pair("test")
		f(t, n)
	})
}

// Transport returns a quic-go Transport on socket that closes with the test.
func (n *Network) Transport(socket net.PacketConn) *quic.Transport {
	tr := &quic.Transport{Conn: socket}
	n.T.Cleanup(func() { _ = tr.Close() })
	return tr
}

// Listener returns the server's listener. It accepts connections before their handshake is done.
func (n *Network) Listener() *quic.EarlyListener {
	if n.listener == nil {
		var err error
		server := n.Transport(n.Server())
		server.VerifySourceAddress = func(net.Addr) bool { return n.Retry }
		n.listener, err = server.ListenEarly(n.ServerTLS, cmp.Or(n.ServerConfig, n.ClientConfig))
		Check(n.T, err)
	}
	return n.listener
}

// A Pair is both ends of a connection.
type Pair struct {
	Client, Server         *quic.Conn
	ClientFlow, ServerFlow *transport.Flow // nil with Stock
	Socket                 *link.Conn      // the client's
}

// Connect opens a connection and attaches both ends as early as they can be.
func (n *Network) Connect(opts ...transport.Option) *Pair {
	return n.connect((*quic.Transport).Dial, n.attacher(opts))
}

// ConnectEarly is Connect that returns as soon as the client may send, which with a session ticket is at once.
func (n *Network) ConnectEarly(opts ...transport.Option) *Pair {
	return n.connect((*quic.Transport).DialEarly, n.attacher(opts))
}

// Stock opens a connection and attaches nothing.
func (n *Network) Stock() *Pair {
	return n.connect((*quic.Transport).Dial, func(*quic.Conn) *transport.Flow { return nil })
}

func (n *Network) attacher(opts []transport.Option) func(*quic.Conn) *transport.Flow {
	return func(conn *quic.Conn) *transport.Flow { return Attach(n.T, conn, opts...) }
}

type dial func(*quic.Transport, context.Context, net.Addr, *tls.Config, *quic.Config) (*quic.Conn, error)

func (n *Network) connect(dial dial, attach func(*quic.Conn) *transport.Flow) *Pair {
	p, listener, accepted := &Pair{Socket: n.Client()}, n.Listener(), make(chan error, 1)
	go func() {
		var err error
		if p.Server, err = listener.Accept(n.T.Context()); err == nil {
			p.ServerFlow = attach(p.Server)
		}
		accepted <- err
	}()
	var err error
	p.Client, err = dial(n.Transport(p.Socket), n.T.Context(), listener.Addr(), n.ClientTLS, n.ClientConfig)
	Check(n.T, err)
	p.ClientFlow = attach(p.Client)
	Check(n.T, <-accepted)
	return p
}

// Attach attaches or ends the test.
func Attach(tb testing.TB, conn *quic.Conn, opts ...transport.Option) *transport.Flow {
	tb.Helper()
	flow, err := transport.Attach(conn, opts...)
	Check(tb, err)
	return flow
}
