package link_test

import (
	"errors"
	"math"
	"net"
	"net/netip"
	"os"
	"testing"
	"testing/synctest"
	"time"

	"github.com/ecnquic/ecnquic/ecn"
	"github.com/ecnquic/ecnquic/ecnsock"
	"github.com/ecnquic/ecnquic/test/testkit"
	"github.com/ecnquic/ecnquic/testbed/link"
)

func TestInMemorySocketsActAsUDP(t *testing.T) {
	testkit.Run(t, testkit.Symmetric(40*time.Millisecond, link.Path{}), func(t *testing.T, n *testkit.Network) {
		client, server, buf := n.Client(), n.Server(), make([]byte, 10)
		hello := func() net.Addr {
			start := time.Now()
			_, err := client.WriteTo([]byte("hello"), server.LocalAddr())
			testkit.Check(t, err)
			size, from, err := server.ReadFrom(buf)
			if string(buf[:size]) != "hello" || err != nil || time.Since(start).Round(time.Microsecond) != 20*time.Millisecond {
				t.Fatalf("%q, %v, after %v", buf[:size], err, time.Since(start))
			}
			return from
		}
		before := hello()
		client.Rebind()
		if after := hello(); after.String() == before.String() {
			t.Errorf("the address is still %v", after)
		}

		_, err := server.WriteTo([]byte("late"), before)
		testkit.Check(t, errors.Join(err, client.SetReadDeadline(time.Now().Add(time.Second))))
		if _, _, err := client.ReadFrom(buf); !errors.Is(err, os.ErrDeadlineExceeded) {
			t.Errorf("a datagram to the old port: %v", err)
		}
		time.AfterFunc(time.Second, func() { _ = n.Close() })
		if _, _, err := server.ReadFrom(buf); !errors.Is(err, net.ErrClosed) {
			t.Errorf("a read while the link closes: %v", err)
		}
	})
}

func TestRelayAppliesEachDirectionToRealSockets(t *testing.T) {
	server, client := testkit.Socket(t), testkit.Socket(t)
	config := link.Config{Forward: link.Path{Mark: 1}, Reverse: link.Path{Fault: link.Remark}}
	relay, l := testkit.Relay(t, config, server.LocalAddr().String())

	cross := func(from, to *ecnsock.Conn, addr netip.AddrPort, want ecn.Codepoint) netip.AddrPort {
		testkit.Check(t, from.WriteMessage(ecnsock.Message{Data: []byte("hello"), Addr: addr, Codepoint: ecn.ECT0, DSCP: 46}))
		m, err := to.ReadMessage(make([]byte, 10))
		if string(m.Data) != "hello" || m.Codepoint != want || m.DSCP != 46 {
			t.Fatalf("%+v, %v: want %v", m, err, want)
		}
		return m.Addr
	}
	if from := cross(server, client, cross(client, server, relay, ecn.CE), ecn.ECT1); from != relay {
		t.Errorf("the answer came from %v, not %v", from, relay)
	}
	if _, err := l.Relay(netip.MustParseAddrPort("192.0.2.1:443")); err == nil {
		t.Error("a relay to another host was allowed")
	}
}

func TestRateAndDelayChangeInMidRunAndForOneFlow(t *testing.T) {
	const ms = time.Millisecond
	testkit.Run(t, testkit.Symmetric(40*ms, link.Path{Rate: 10 * link.Mbps}), func(t *testing.T, n *testkit.Network) {
		near, far, server, data := n.Client(), n.Client(), n.Server(), make([]byte, 1250-28)
		wantTime := func(from *link.Conn, want time.Duration) {
			t.Helper()
			start := time.Now()
			_, err := from.WriteTo(data, server.LocalAddr())
			testkit.Check(t, err)
			if _, _, err = server.ReadFrom(data); err != nil || time.Since(start).Round(10*time.Microsecond) != want {
				t.Errorf("%v after %v, want %v", err, time.Since(start), want)
			}
		}
		far.AddDelay(30 * ms)
		wantTime(far, (1+20+30)*ms)
		wantTime(near, (1+20)*ms)
		testkit.Check(t, errors.Join(n.SetRate(link.Forward, link.Mbps), n.SetDelay(link.Forward, 5*ms)))
		wantTime(near, (10+5)*ms)
		if n.SetRate(link.Forward, -1) == nil || n.SetDelay(link.Forward, -1) == nil {
			t.Error("a negative value passed")
		}
	})
}

func TestDriftSlowsTheLinksClock(t *testing.T) {
	for drift, want := range map[float64]time.Duration{0: time.Second, 1e-4: time.Second + 100*time.Microsecond} {
		synctest.Test(t, func(t *testing.T) {
			l, err := link.New(link.Config{Forward: link.Path{Delay: time.Second}, Drift: drift})
			testkit.Check(t, err)
			defer func() { testkit.Check(t, l.Close()) }()
			server, start := l.Server(), time.Now()
			_, err = l.Client().WriteTo([]byte{0}, server.LocalAddr())
			testkit.Check(t, err)
			_, _, err = server.ReadFrom(make([]byte, 1))
			if took := time.Since(start); err != nil || took.Round(100*time.Nanosecond) != want {
				t.Errorf("with a drift of %v: %v after %v", drift, err, took)
			}
		})
	}
	for _, drift := range []float64{-1e-6, 0.5, math.NaN()} {
		_, err := link.New(link.Config{Drift: drift})
		testkit.WantError(t, err, "the drift")
	}
}
