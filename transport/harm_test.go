package transport_test

// What stock quic-go survives, a connection with a flow survives.

import (
	"fmt"
	"io"
	"net"
	"reflect"
	"sync/atomic"
	"testing"
	"time"

	"github.com/ecnquic/ecnquic/cc"
	"github.com/ecnquic/ecnquic/test/testkit"
	"github.com/ecnquic/ecnquic/testbed/link"
	"github.com/ecnquic/ecnquic/transport"
)

func TestLostEarlyDataStopsNothing(t *testing.T) {
	for _, c := range []struct {
		size        int64
		first, last int64 // of the client's datagrams that are dropped
		window      cc.Packets
	}{{12_000, 1, 1, 10}, {15_000, 1, 1, 10}, {15_000, 1, 1, 0}, {100_000, 1, 1, 0}, {3000, 2, 6, 10}, {3000, 2, 6, 0}} {
		t.Run(fmt.Sprintf("%+v", c), func(t *testing.T) {
			var sent atomic.Int64
			sent.Store(-1000)
			config := testkit.Symmetric(20*time.Millisecond, link.Path{Script: func(link.Packet) link.Action {
				if n := sent.Add(1); n >= c.first && n <= c.last || n > 200 && n%33 == 0 {
					return link.Drop
				}
				return link.Pass
			}})
			testkit.Run(t, config, func(t *testing.T, n *testkit.Network) {
				n.PrepareResumption(true)
				sent.Store(0)
				client, err := n.Transport(n.Client()).DialEarly(t.Context(), n.Listener().Addr(), n.ClientTLS, n.ClientConfig)
				testkit.Check(t, err)
				flow := testkit.Attach(t, client, transport.WithInitialWindow(c.window))
				request, err := client.OpenStream()
				testkit.Check(t, err)
				go func() { _, _ = request.Write(make([]byte, c.size)) }()

				server, err := n.Listener().Accept(t.Context())
				testkit.Check(t, err)
				received, err := server.AcceptStream(t.Context())
				testkit.Check(t, err)
				testkit.Check(t, received.SetReadDeadline(time.Now().Add(2*time.Second)))
				_, err = io.CopyN(io.Discard, received, c.size)
				testkit.Check(t, err)
				time.Sleep(5 * time.Second)
				if left := flow.Stats().InFlight; left != 0 {
					t.Errorf("%d bytes stay in flight", left)
				}
				testkit.Send(t, client, server, 1<<20).Wait(10 * time.Second)
			})
		})
	}
}

func TestReorderedAcksDoNotFailALateAttach(t *testing.T) {
	for seed := range uint64(60) {
		config := markingPath()
		config.Seed, config.Reverse.Reorder, config.Reverse.ReorderDelay = seed, 0.1, 15*time.Millisecond
		testkit.Run(t, config, func(t *testing.T, n *testkit.Network) {
			pair := n.Stock()
			testkit.Bulk(t, pair.Client, pair.Server)
			time.Sleep(300*time.Millisecond + time.Duration(seed)*time.Millisecond)
			flow := testkit.Attach(t, pair.Client)
			time.Sleep(500 * time.Millisecond)
			testkit.WantECN(t, flow, cc.ECNCapable, "")
		})
	}
}

// quic-go assumes 100 ms on a new path, and each probe timeout makes it forget packets whose ACK would have told it better.
func TestALongNewPathGetsItsFirstRTTSample(t *testing.T) {
	const oneWay = 600 * ms
	testkit.Run(t, testkit.Symmetric(2*oneWay, link.Path{}), func(t *testing.T, n *testkit.Network) {
		pair := n.Connect(transport.WithInitialWindow(2))
		time.Sleep(10 * time.Second)
		testkit.Bulk(t, pair.Client, pair.Server)
		_, err := tryToMigrate(pair, n.Transport(n.Client()))
		testkit.Check(t, err)
		time.Sleep(3 * oneWay)
		if got := pair.ClientFlow.Stats().RTT.Smoothed; got < 2*oneWay {
			t.Errorf("the RTT is taken for %v", got)
		}
	})
}

type stuckSocket struct {
	*link.Conn
	stuck atomic.Bool
}

func (s *stuckSocket) WriteMsgUDP(b, oob []byte, addr *net.UDPAddr) (n, oobn int, err error) {
	if s.stuck.Swap(false) {
		time.Sleep(2 * time.Second)
	}
	return s.Conn.WriteMsgUDP(b, oob, addr)
}

func TestBlockedSocketStillReceives(t *testing.T) {
	for name, late := range map[string]bool{"attached before": false, "attached meanwhile": true} {
		t.Run(name, func(t *testing.T) {
			testkit.Run(t, testkit.Bottleneck(), func(t *testing.T, n *testkit.Network) {
				socket := &stuckSocket{Conn: n.Client()}
				client, server := connectFrom(t, n, socket)
				if !late {
					testkit.Attach(t, client)
				}
				time.Sleep(time.Second)
				socket.stuck.Store(true)
				up := testkit.Send(t, client, server, 100)
				if time.Sleep(time.Millisecond); late {
					testkit.Attach(t, client)
				}
				testkit.Send(t, server, client, 5000).Wait(2 * rtt)
				up.Wait(3 * time.Second)
			})
		})
	}
}

func TestNoPairOfIdleTimeoutsLetsAHoldEndTheConnection(t *testing.T) {
	const ms = time.Millisecond
	for _, c := range []struct{ here, peer time.Duration }{{4000 * ms, 1000 * ms}, {1000 * ms, 4000 * ms}, {time.Minute, 250 * ms}, {6000 * ms, 6000 * ms}} {
		testkit.ForEach(t, testkit.Bottleneck, func(t *testing.T, n *testkit.Network, with transport.Option) {
			n.ServerConfig = testkit.Config()
			n.ClientConfig.MaxIdleTimeout, n.ServerConfig.MaxIdleTimeout = c.here, c.peer
			pair := n.Connect(with)
			x := testkit.Bulk(t, pair.Client, pair.Server)
			n.SetFault(link.Forward, link.AllCE)
			time.Sleep(20 * time.Second)
			x.Finish()
		})
	}
}

func TestAHeldFlowAcknowledgesEverySecondPacket(t *testing.T) {
	testkit.Run(t, testkit.Symmetric(rtt, link.Path{Mark: 1}), func(t *testing.T, n *testkit.Network) {
		pair := n.Connect()
		testkit.Bulk(t, pair.Client, pair.Server)
		for pair.ClientFlow.Stats().Holds < 4 {
			time.Sleep(rtt)
		}
		n.ResetStats()
		const datagrams = 200
		for range datagrams {
			testkit.Check(t, pair.Server.SendDatagram(make([]byte, 1000)))
			time.Sleep(2 * time.Millisecond)
		}
		time.Sleep(rtt)
		if acks := n.Stats(link.Forward).Packets; acks > datagrams/2+5 || pair.ClientFlow.Stats().Phase != cc.Hold {
			t.Errorf("%d packets answered %d: %+v", acks, datagrams, pair.ClientFlow.Stats())
		}
	})
}

func TestConnectionStatsStayTrue(t *testing.T) {
	testkit.Run(t, testkit.Bottleneck(), func(t *testing.T, n *testkit.Network) {
		pair := n.Connect()
		testkit.Send(t, pair.Client, pair.Server, 4<<20).Wait(time.Minute) // long enough to overflow the buffer
		time.Sleep(time.Second)
		ours, theirs := pair.ClientFlow.Stats(), pair.Client.ConnectionStats()
		// The field came with quic-go v0.64.
		if window := reflect.ValueOf(theirs).FieldByName("CongestionWindow"); window.IsValid() && cc.Bytes(window.Uint()) != ours.Window {
			t.Errorf("quic-go shows a window of %v, and the flow %d", window, ours.Window)
		}
		if ours.Lost == 0 || theirs.PacketsLost != ours.Lost {
			t.Errorf("quic-go shows %d packets lost, and the flow %d", theirs.PacketsLost, ours.Lost)
		}
		// quic-go announces its 25 ms with a millisecond for its timers.
		if ours.RTT.MaxAckDelay != 26*time.Millisecond {
			t.Errorf("the peer's max_ack_delay is taken for %v", ours.RTT.MaxAckDelay)
		}
	})
}
