package transport_test

import (
	"context"
	"crypto/tls"
	"errors"
	"net"
	"slices"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/quic-go/quic-go"
	"github.com/quic-go/quic-go/qlog"
	"github.com/quic-go/quic-go/qlogwriter"
	"github.com/quic-go/quic-go/testutils/events"

	"github.com/ecnquic/ecnquic/cc"
	"github.com/ecnquic/ecnquic/ecn"
	"github.com/ecnquic/ecnquic/test/testkit"
	"github.com/ecnquic/ecnquic/testbed/link"
	"github.com/ecnquic/ecnquic/transport"
)

func markingPath() link.Config {
	c := testkit.Bottleneck()
	c.Forward.Mark = 0.02
	return c
}

// wantInCharge sends on conn, and fails unless flow answers the marks.
func wantInCharge(t *testing.T, flow *transport.Flow, from, to *quic.Conn) {
	t.Helper()
	before := flow.Stats().Reductions.CE
	testkit.Send(t, from, to, 1<<20).Wait(time.Minute)
	testkit.WantECN(t, flow, cc.ECNCapable, "")
	if stats := flow.Stats(); stats.Reductions.CE == before {
		t.Errorf("marks cut nothing: %+v", stats)
	}
}

func TestRefusedAttachHarmsNothing(t *testing.T) {
	testkit.Run(t, markingPath(), func(t *testing.T, n *testkit.Network) {
		pair := n.Stock()
		for want, opt := range map[string]transport.Option{
			"no New function": transport.WithAlgorithm(cc.Algorithm{}),
			"returned nil":    transport.WithAlgorithm(cc.Algorithm{Codepoint: ecn.ECT0, New: func() cc.Controller { return nil }}),
			"initial window":  transport.WithInitialWindow(-1),
		} {
			_, err := transport.Attach(pair.Client, opt)
			testkit.WantError(t, err, want)
		}
		flow := testkit.Attach(t, pair.Client)
		if _, err := transport.Attach(pair.Client, transport.WithoutECN()); !errors.Is(err, transport.ErrAlreadyAttached) {
			t.Errorf("a second Attach: %v", err)
		}
		if _, err := transport.Observe(pair.Client); !errors.Is(err, transport.ErrAlreadyAttached) {
			t.Errorf("Observe after Attach: %v", err)
		}
		wantInCharge(t, flow, pair.Client, pair.Server)

		testkit.Check(t, pair.Client.CloseWithError(7, "goodbye"))
		time.Sleep(rtt)
		for _, conn := range []*quic.Conn{pair.Client, pair.Server} {
			if _, err := transport.Attach(conn); !errors.Is(err, transport.ErrClosed) || !strings.Contains(err.Error(), "goodbye") {
				t.Errorf("Attach after close: %v", err)
			}
		}
		testkit.WantECN(t, flow, cc.ECNCapable, "")
	})
	if _, err := transport.Attach(nil); err == nil {
		t.Error("a nil connection was attached")
	}
}

func TestAttachInTheMiddleOfATransfer(t *testing.T) {
	for _, after := range []time.Duration{0, 50, 90, 130, 333, 2000} {
		testkit.ForEach(t, markingPath, func(t *testing.T, n *testkit.Network, with transport.Option) {
			pair := n.Stock()
			x := testkit.Bulk(t, pair.Client, pair.Server)
			time.Sleep(after * time.Millisecond)
			flow := testkit.Attach(t, pair.Client, with)
			time.Sleep(time.Second)
			x.Finish()
			wantInCharge(t, flow, pair.Client, pair.Server)
		})
	}
}

func TestAttachToAnEarlyConnection(t *testing.T) {
	for name, c := range map[string]struct{ accepted, late bool }{
		"0-RTT accepted": {accepted: true},
		"0-RTT rejected": {},
		// quic-go packs nothing more before the rejection, so Attach is still waiting for its turn.
		"attached just before the rejection": {late: true},
	} {
		t.Run(name, func(t *testing.T) {
			testkit.Run(t, markingPath(), func(t *testing.T, n *testkit.Network) {
				n.ClientTLS.CurvePreferences = []tls.CurveID{tls.X25519} // so that the answer is one datagram
				n.PrepareResumption(c.accepted)

				client, err := n.Transport(n.Client()).DialEarly(t.Context(), n.Listener().Addr(), n.ClientTLS, n.ClientConfig)
				testkit.Check(t, err)
				write := func() {
					early, err := client.OpenStream()
					testkit.Check(t, err)
					go func() { _, _ = early.Write(make([]byte, 50_000)) }()
					time.Sleep(rtt - time.Microsecond)
				}
				if c.late {
					write()
				}
				flow := testkit.Attach(t, client)
				if !c.late {
					write()
				}
				if sent := flow.Stats().Sent; !c.late && (sent.NotECT == 0 || sent.NotECT > 32+2 || sent.ECT0 != 0) {
					t.Errorf("want one initial window of 0-RTT data, all Not-ECT: %+v", sent)
				}

				server, err := n.Listener().Accept(t.Context())
				testkit.Check(t, err)
				client, err = client.NextConnection(t.Context())
				testkit.Check(t, err)
				if used := client.ConnectionState().Used0RTT; used != c.accepted {
					t.Fatalf("0-RTT used: %v", used)
				}
				wantInCharge(t, flow, client, server)
			})
		})
	}
}

func TestOptionsTakeEffect(t *testing.T) {
	testkit.Run(t, markingPath(), func(t *testing.T, n *testkit.Network) {
		pair := n.Connect(transport.WithoutECN(), transport.WithInitialWindow(20))
		time.Sleep(time.Second)
		if window := pair.ClientFlow.Stats().Window; window != 20*testkit.PacketSize {
			t.Errorf("the initial window is %d", window)
		}
		testkit.Send(t, pair.Client, pair.Server, 1<<20).Wait(time.Minute)
		testkit.WantECN(t, pair.ClientFlow, cc.ECNDisabled, "")
		if marks := n.Stats(link.Forward).Marks; marks != 0 {
			t.Errorf("%d packets could be marked", marks)
		}
	})
}

func TestObserveLeavesQUICGoInCharge(t *testing.T) {
	testkit.Run(t, testkit.Symmetric(rtt, link.Path{Mark: 0.5}), func(t *testing.T, n *testkit.Network) {
		pair := n.Stock()
		flow, err := transport.Observe(pair.Client)
		testkit.Check(t, err)
		testkit.Bulk(t, pair.Client, pair.Server)
		time.Sleep(20 * time.Second)
		stats := flow.Stats()
		if stats.Controller != "stock" || stats.Window < 2*testkit.PacketSize || stats.Holds != 0 || stats.Reductions.CE == 0 ||
			stats.ECN != cc.ECNCapable || n.Stats(link.Forward).Marks-stats.CEMarks > 10 {
			t.Errorf("%+v", stats)
		}
	})
}

func TestStateChangesAppearInTheQlog(t *testing.T) {
	testkit.Run(t, testkit.Bottleneck(), func(t *testing.T, n *testkit.Network) {
		var log events.Recorder
		n.ServerConfig = testkit.Config()
		n.ClientConfig.Tracer = func(context.Context, bool, quic.ConnectionID) qlogwriter.Trace { return &events.Trace{Recorder: &log} }
		pair := n.Connect()
		testkit.Bulk(t, pair.Client, pair.Server)
		time.Sleep(2 * time.Second)
		n.SetFault(link.Forward, link.AllCE)
		time.Sleep(15 * time.Second)

		got := log.Events(qlog.CongestionStateUpdated{}, qlog.ECNStateUpdated{})
		for _, want := range []qlogwriter.Event{
			qlog.ECNStateUpdated{State: "capable"},
			qlog.CongestionStateUpdated{State: "recovery"},
			qlog.CongestionStateUpdated{State: "hold"},
			qlog.ECNStateUpdated{State: "failed", Trigger: "all-ce"},
		} {
			i := slices.Index(got, want)
			if i < 0 {
				t.Fatalf("no %+v in its turn", want)
			}
			got = got[i:]
		}
	})
}

// connectFrom connects over a socket of the test's own making.
func connectFrom(t *testing.T, n *testkit.Network, socket net.PacketConn) (client, server *quic.Conn) {
	t.Helper()
	client, err := n.Transport(socket).Dial(t.Context(), n.Listener().Addr(), n.ClientTLS, n.ClientConfig)
	testkit.Check(t, err)
	server, err = n.Listener().Accept(t.Context())
	testkit.Check(t, err)
	return client, server
}

func TestSocketWithoutECNGoesByLoss(t *testing.T) {
	t.Setenv("QUIC_GO_DISABLE_RECEIVE_BUFFER_WARNING", "true")
	testkit.Run(t, testkit.Bottleneck(), func(t *testing.T, n *testkit.Network) {
		client, server := connectFrom(t, n, struct{ net.PacketConn }{n.Client()})
		flow := testkit.Attach(t, client)
		x := testkit.Bulk(t, client, server)
		time.Sleep(2 * time.Second)
		x.WantFullRate()
		testkit.WantECN(t, flow, cc.ECNUnsupported, "")
		if stats := flow.Stats(); stats.Reductions.Loss == 0 {
			t.Errorf("%+v", stats)
		}
	})
}

type failingSocket struct {
	*link.Conn
	broken atomic.Bool
}

func (s *failingSocket) WriteMsgUDP(b, oob []byte, addr *net.UDPAddr) (n, oobn int, err error) {
	if s.broken.Load() {
		return 0, 0, syscall.ENETDOWN
	}
	return s.Conn.WriteMsgUDP(b, oob, addr)
}

func TestFailedWriteEndsTheConnectionWithItsCause(t *testing.T) {
	testkit.Run(t, testkit.Bottleneck(), func(t *testing.T, n *testkit.Network) {
		socket := &failingSocket{Conn: n.Client()}
		client, server := connectFrom(t, n, socket)
		testkit.Attach(t, client)
		testkit.Bulk(t, client, server)
		time.Sleep(time.Second)
		socket.broken.Store(true)
		time.Sleep(time.Second)
		testkit.WantError(t, context.Cause(client.Context()), syscall.ENETDOWN.Error())
	})
}

func TestStatsHaveAWindowAndAnRTTAtOnce(t *testing.T) {
	testkit.Run(t, testkit.Bottleneck(), func(t *testing.T, n *testkit.Network) {
		pair := n.Stock()
		first := testkit.Attach(t, pair.Client, transport.WithInitialWindow(10)).Stats()
		if first.Window != 10*testkit.PacketSize || first.RTT.Smoothed < rtt || first.RTT.Smoothed > 2*rtt {
			t.Errorf("%+v", first)
		}
		observed, err := transport.Observe(pair.Server)
		if testkit.Check(t, err); observed.Stats().Window != 32*testkit.PacketSize || observed.Stats().RTT.Smoothed == 0 {
			t.Errorf("%+v", observed.Stats())
		}
	})
}
