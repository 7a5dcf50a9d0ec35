package transport_test

// Scenarios that every controller must pass, on real quic-go in virtual time.

import (
	"context"
	"errors"
	"io"
	"slices"
	"sync/atomic"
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
	"github.com/ecnquic/ecnquic/transport/internal/hook"
)

const (
	ms  = time.Millisecond
	rtt = 40 * ms
)

var (
	withCubic = transport.WithAlgorithm(cc.Cubic())
	withBBR   = transport.WithAlgorithm(cc.BBR())
)

var faults = map[cc.Reason]link.Fault{
	cc.BlackHole: link.BlackHole, cc.Bleached: link.Bleach, cc.Remarked: link.Remark, cc.AllCE: link.AllCE,
}

func TestPathThatBreaksMidConnection(t *testing.T) {
	for reason, fault := range faults {
		t.Run(string(reason), func(t *testing.T) {
			testkit.ForEach(t, testkit.Bottleneck, func(t *testing.T, n *testkit.Network, with transport.Option) {
				pair := n.Connect(with)
				x := testkit.Bulk(t, pair.Client, pair.Server)
				time.Sleep(3 * time.Second)
				testkit.WantECN(t, pair.ClientFlow, cc.ECNCapable, "")

				n.SetFault(link.Forward, fault)
				time.Sleep(20 * time.Second)
				testkit.WantECN(t, pair.ClientFlow, cc.ECNFailed, reason)
				for range 3 { // long enough to include a trial
					x.WantFullRate()
				}
				testkit.WantECN(t, pair.ClientFlow, cc.ECNFailed, reason)
				x.Finish()

				n.SetFault(link.Forward, link.NoFault)
				time.Sleep(2 * time.Minute)
				testkit.Send(t, pair.Client, pair.Server, 100_000).Wait(time.Second)
				testkit.WantECN(t, pair.ClientFlow, cc.ECNCapable, "")
			})
		})
	}
}

func TestPathThatIsBrokenFromTheStart(t *testing.T) {
	for reason, fault := range faults {
		t.Run(string(reason), func(t *testing.T) {
			testkit.ForEach(t, testkit.Bottleneck, func(t *testing.T, n *testkit.Network, with transport.Option) {
				n.SetFault(link.Forward, fault)
				n.SetFault(link.Reverse, fault)
				pair := n.Connect(with)
				testkit.Send(t, pair.Client, pair.Server, 500_000).Wait(20 * time.Second)
				testkit.WantECN(t, pair.ClientFlow, cc.ECNFailed, reason)
			})
		})
	}
}

func TestOutageIsNoBlackHole(t *testing.T) {
	testkit.ForEach(t, testkit.Bottleneck, func(t *testing.T, n *testkit.Network, with transport.Option) {
		pair := n.Connect(with)
		x := testkit.Bulk(t, pair.Client, pair.Server)
		for _, direction := range []link.Direction{link.Forward, link.Reverse, link.Forward} {
			time.Sleep(2 * time.Second)
			n.SetFault(direction, link.Outage)
			time.Sleep(7 * time.Second)
			n.SetFault(direction, link.NoFault)
			time.Sleep(7 * time.Second)
			testkit.WantECN(t, pair.ClientFlow, cc.ECNCapable, "")
		}
		// The probe timer may have only just fired, and BBR then keeps its cut until it next probes.
		time.Sleep(3 * time.Second)
		x.WantFullRate()
		if got := pair.ClientFlow.Stats().Reductions.Persistent; got < 2 {
			t.Errorf("two outages of the data path were persistent congestion %d times", got)
		}
		x.Finish()
	})
}

func TestMarkedAckPathKeepsTheRate(t *testing.T) {
	config := func() link.Config {
		c := testkit.Bottleneck()
		c.Reverse.Mark = 0.9
		return c
	}
	for name, twoWay := range map[string]bool{"one-way": false, "held the other way": true} {
		t.Run(name, func(t *testing.T) {
			testkit.ForEach(t, config, func(t *testing.T, n *testkit.Network, with transport.Option) {
				// A small window makes the sender depend on a steady flow of updates.
				n.ClientConfig.InitialStreamReceiveWindow, n.ClientConfig.MaxStreamReceiveWindow = 128<<10, 128<<10
				n.ClientConfig.InitialConnectionReceiveWindow, n.ClientConfig.MaxConnectionReceiveWindow = 192<<10, 192<<10
				pair := n.Connect(with)
				x := testkit.Bulk(t, pair.Client, pair.Server)
				if twoWay {
					testkit.Bulk(t, pair.Server, pair.Client)
				}
				time.Sleep(5 * time.Second)
				rate := x.Rate(15 * time.Second)
				t.Logf("%.2f of the full rate", rate/(testkit.FullRate/0.95))
				want := link.Rate(testkit.FullRate)
				if pair.ClientFlow.Stats().Controller == "ledbat" {
					want *= 0.96 // it keeps a little below the link's rate on any path
				}
				if rate < want {
					t.Errorf("%.0f bit/s, want %.0f", rate, want)
				}
				if stats := pair.ServerFlow.Stats(); twoWay && stats.Controller != "prague" && stats.Holds == 0 {
					t.Errorf("the other direction was never held: %+v", stats)
				}
			})
		})
	}
}

func TestLostAndReorderedAcksLoseNoMark(t *testing.T) {
	config := func() link.Config {
		c := testkit.Bottleneck()
		c.Forward.Mark, c.Reverse.Loss, c.Reverse.Reorder, c.Reverse.ReorderDelay = 0.02, 0.3, 0.3, 30*time.Millisecond
		return c
	}
	testkit.ForEach(t, config, func(t *testing.T, n *testkit.Network, with transport.Option) {
		pair := n.Connect(with)
		x := testkit.Bulk(t, pair.Client, pair.Server)
		for range 100 {
			time.Sleep(200 * time.Millisecond)
			if stats := pair.ClientFlow.Stats(); stats.ECN == cc.ECNFailed {
				t.Fatalf("%+v", stats)
			}
		}
		x.Finish()
		time.Sleep(10 * time.Second)
		path := n.Stats(link.Forward)
		// The last packet may be a bare ACK, whose mark only the answer to a later one reports.
		testkit.Send(t, pair.Client, pair.Server, 1).Wait(time.Minute)
		time.Sleep(10 * time.Second)
		// A marked packet may yet be dropped by the queue.
		if got := pair.ClientFlow.Stats().CEMarks; got < 20 || got > n.Stats(link.Forward).Marks || got+path.Drops < path.Marks {
			t.Errorf("the sender saw %d marks of %d", got, path.Marks)
		}
	})
}

func TestOnlyApplicationDataIsECT(t *testing.T) {
	var data, wrong atomic.Int64
	config := func() link.Config {
		c := testkit.Bottleneck()
		c.Forward.Script = func(p link.Packet) link.Action {
			if longHeader := p.Data[0]&0x80 != 0; p.Codepoint.IsECT() && longHeader {
				wrong.Add(1)
			} else if p.Codepoint.IsECT() {
				data.Add(1)
			}
			return link.Pass
		}
		c.Reverse.Script = func(p link.Packet) link.Action {
			if p.Codepoint != ecn.NotECT {
				wrong.Add(1)
			}
			return link.Pass
		}
		return c
	}
	testkit.ForEach(t, config, func(t *testing.T, n *testkit.Network, with transport.Option) {
		var config hook.Config
		if with(&config); config.Algorithm.Codepoint == ecn.ECT1 {
			t.Skip("it marks every packet")
		}
		data.Store(0)
		// The sender keeps running into flow control, so it sends window probes too.
		n.ClientConfig.InitialStreamReceiveWindow, n.ClientConfig.MaxStreamReceiveWindow = 8000, 8000
		var recorded events.Recorder
		n.ServerConfig = n.ClientConfig.Clone()
		n.ClientConfig.Tracer = func(context.Context, bool, quic.ConnectionID) qlogwriter.Trace {
			return &events.Trace{Recorder: &recorded}
		}
		pair := n.Connect(with)
		time.Sleep(time.Second)
		stream, err := pair.Client.OpenUniStream()
		testkit.Check(t, err)
		go func() { _, _ = stream.Write(make([]byte, 1<<20)) }()
		received, err := pair.Server.AcceptUniStream(t.Context())
		testkit.Check(t, err)
		for range 50 {
			time.Sleep(2 * rtt)
			_, err = io.ReadFull(received, make([]byte, 8000))
			testkit.Check(t, err)
		}
		testkit.Check(t, errors.Join(pair.Client.CloseWithError(0, ""), pair.Server.CloseWithError(0, "")))
		withData := packetsWithStreamData(&recorded)
		if wrong.Load() != 0 || int(data.Load()) != withData || withData < 50*8000/testkit.PacketSize {
			t.Errorf("%d packets held data; %d were ECT, and %d more of the handshake or the way back", withData, data.Load(), wrong.Load())
		}
	})
}

func packetsWithStreamData(recorded *events.Recorder) (count int) {
	isData := func(f qlog.Frame) bool {
		_, ok := f.Frame.(*qlog.StreamFrame)
		return ok
	}
	for _, event := range recorded.Events(qlog.PacketSent{}) {
		sent, _ := event.(qlog.PacketSent)
		if slices.ContainsFunc(sent.Frames, isData) {
			count++
		}
	}
	return count
}

func TestEachTimeoutProbesWithAndWithoutECT(t *testing.T) {
	testkit.Run(t, testkit.Bottleneck(), func(t *testing.T, n *testkit.Network) {
		pair := n.Connect()
		testkit.Bulk(t, pair.Client, pair.Server)
		time.Sleep(time.Second)
		n.SetFault(link.Forward, link.Outage)
		time.Sleep(200 * time.Millisecond)
		before := pair.ClientFlow.Stats().Sent
		time.Sleep(5 * time.Second)
		if after := pair.ClientFlow.Stats().Sent; after.ECT0 < before.ECT0+4 || after.NotECT-before.NotECT < after.ECT0-before.ECT0 {
			t.Errorf("during the outage, packets sent went from %+v to %+v", before, after)
		}
	})
}

func TestApplicationLimitedAndIdleFlowsEarnNoWindow(t *testing.T) {
	testkit.ForEach(t, testkit.Bottleneck, func(t *testing.T, n *testkit.Network, with transport.Option) {
		pair := n.Connect(with)
		time.Sleep(time.Second)
		initial := pair.ClientFlow.Stats().Window
		for i := range 200 {
			testkit.Send(t, pair.Client, pair.Server, 2000).Wait(time.Second)
			time.Sleep(rtt + time.Duration(i/199)*time.Minute)
		}
		if window := pair.ClientFlow.Stats().Window; window > initial {
			t.Errorf("the window grew from %d to %d", initial, window)
		}
		x := testkit.Bulk(t, pair.Client, pair.Server)
		time.Sleep(time.Second)
		x.WantFullRate()
	})
}

func TestHoldsNeverEndTheConnectionAndTheFlowRecovers(t *testing.T) {
	testkit.ForEach(t, testkit.Bottleneck, func(t *testing.T, n *testkit.Network, with transport.Option) {
		// Only the server's timeout is short, and quic-go tells the client that it is 5 s.
		n.ServerConfig = testkit.Config()
		n.ServerConfig.MaxIdleTimeout = time.Second
		pair := n.Connect(with)
		x := testkit.Bulk(t, pair.Client, pair.Server)
		time.Sleep(time.Second)
		n.SetFault(link.Forward, link.AllCE)
		for stats := pair.ClientFlow.Stats(); stats.Holds < 5 && stats.Window > testkit.PacketSize/3; stats = pair.ClientFlow.Stats() {
			testkit.Check(t, pair.Server.Context().Err())
			time.Sleep(rtt)
		}
		if stats := pair.ClientFlow.Stats(); (stats.Phase == cc.Hold) == (stats.Controller == "prague") || stats.Window > testkit.PacketSize {
			t.Errorf("%+v", stats)
		}
		n.SetFault(link.Forward, link.NoFault)
		time.Sleep(10 * time.Second)
		x.WantFullRate()
		x.Finish()
	})
}

func TestDatagramsAreGovernedToo(t *testing.T) {
	testkit.Run(t, testkit.Symmetric(rtt, link.Path{Mark: 0.3}), func(t *testing.T, n *testkit.Network) {
		pair := n.Connect()
		go func() {
			for pair.Client.SendDatagram(make([]byte, 1150)) == nil { //nolint:revive // sending is all the work
			}
		}()
		const duration = 10 * time.Minute
		time.Sleep(duration)
		stats := pair.ClientFlow.Stats()
		if perRTT := float64(stats.Sent.ECT0) / float64(duration/rtt); perRTT < 0.8 || perRTT > 1.3 || stats.Holds == 0 {
			t.Errorf("%.2f datagrams per round trip, want about ns-2's 1.07: %+v", perRTT, stats)
		}
	})
}

func tryToMigrate(pair *testkit.Pair, to *quic.Transport) (*quic.Path, error) {
	pair.Socket, _ = to.Conn.(*link.Conn)
	path, err := pair.Client.AddPath(to)
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(context.Background(), time.Minute)
	defer cancel()
	if err := path.Probe(ctx); err != nil {
		return nil, err
	}
	return path, path.Switch()
}

func TestControlSurvivesAChangeOfPath(t *testing.T) {
	for name, change := range map[string]func(*testing.T, *testkit.Network, *testkit.Pair){
		"migration": func(t *testing.T, n *testkit.Network, pair *testkit.Pair) {
			_, err := tryToMigrate(pair, n.Transport(n.Client()))
			testkit.Check(t, err)
		},
		"NAT rebinding": func(_ *testing.T, _ *testkit.Network, pair *testkit.Pair) { pair.Socket.Rebind() },
	} {
		config := func() link.Config {
			c := testkit.Bottleneck()
			c.Forward.Mark, c.Reverse = 0.02, link.Path{Delay: rtt / 2, Rate: 4 * link.Mbps, Mark: 0.02}
			return c
		}
		t.Run(name, func(t *testing.T) {
			testkit.ForEach(t, config, func(t *testing.T, n *testkit.Network, with transport.Option) {
				pair := n.Connect(with)
				up, down := testkit.Bulk(t, pair.Client, pair.Server), testkit.Bulk(t, pair.Server, pair.Client)
				n.SetFault(link.Reverse, link.Bleach)
				time.Sleep(2 * time.Second)
				testkit.WantECN(t, pair.ServerFlow, cc.ECNFailed, cc.Bleached)

				n.SetFault(link.Reverse, link.NoFault)
				change(t, n, pair)
				time.Sleep(2 * time.Second)
				before := [...]cc.Stats{pair.ClientFlow.Stats(), pair.ServerFlow.Stats()}
				time.Sleep(3 * time.Second)
				for i, flow := range [...]*transport.Flow{pair.ClientFlow, pair.ServerFlow} {
					testkit.WantECN(t, flow, cc.ECNCapable, "") // long before a retry would find it so
					if after := flow.Stats(); after.Reductions.CE == before[i].Reductions.CE {
						t.Errorf("marks on the new path cut nothing: %+v", after)
					}
				}
				up.Finish()
				down.Finish()
			})
		})
	}
}

func TestReorderingIsUndone(t *testing.T) {
	config := testkit.Symmetric(rtt, link.Path{Rate: 4 * link.Mbps, Reorder: 0.01, ReorderDelay: 15 * time.Millisecond})
	testkit.Run(t, config, func(t *testing.T, n *testkit.Network) {
		pair := n.Connect()
		testkit.Send(t, pair.Client, pair.Server, 500_000).Wait(time.Minute)
		time.Sleep(time.Second)
		if stats := pair.ClientFlow.Stats(); stats.Reductions.Undone == 0 || stats.Lost != 0 {
			t.Errorf("%+v", stats)
		}
	})
}
