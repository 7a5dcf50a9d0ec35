package transport_test

import (
	"errors"
	"math"
	"testing"
	"time"

	"github.com/quic-go/quic-go"

	"github.com/ecnquic/ecnquic/cc"
	"github.com/ecnquic/ecnquic/test/testkit"
	"github.com/ecnquic/ecnquic/testbed/link"
	"github.com/ecnquic/ecnquic/transport"
)

func TestEveryControllerTakesOverFromEveryOther(t *testing.T) {
	testkit.SkipIfShort(t)
	s := testkit.At(8, 30)
	algorithms := []cc.Algorithm{cc.Reno(), cc.Prague(), cc.BBR(), cc.Cubic(), cc.LEDBAT()}
	for _, queue := range []link.Queue{link.DualPI2{}, link.CoDel{}} {
		testkit.Run(t, s.With(queue), func(t *testing.T, n *testkit.Network) {
			pair := n.Stock()
			flow, err := transport.Observe(pair.Client)
			testkit.Check(t, err)
			x := testkit.Bulk(t, pair.Client, pair.Server)
			time.Sleep(3 * time.Second)
			for i := range len(algorithms) * (len(algorithms) - 1) {
				a := algorithms[i*(1+i/len(algorithms))%len(algorithms)]
				before := flow.Stats()
				testkit.Check(t, flow.SetAlgorithm(a))
				time.Sleep(ms)
				after := flow.Stats()
				if after.Controller != a.Name || after.Window < before.Window/3 || after.Delivered < before.Delivered || after.CEMarks < before.CEMarks || after.ECN != cc.ECNCapable {
					t.Fatalf("before: %+v\nafter: %+v", before, after)
				}
				if rate := x.Rate(2 * time.Second); rate < 0.6*s.Rate*link.Mbps {
					t.Errorf("%s after %s in %T: %.0f bit/s", a.Name, before.Controller, queue, rate)
				}
				testkit.WantECN(t, flow, cc.ECNCapable, "")
			}
			x.Finish()
		})
	}
}

func TestAFailureOfECNOutlastsTheController(t *testing.T) {
	testkit.Run(t, testkit.Symmetric(rtt, link.Path{Fault: link.Bleach}), func(t *testing.T, n *testkit.Network) {
		pair := n.Connect()
		testkit.Send(t, pair.Client, pair.Server, 100_000).Wait(time.Minute)
		testkit.Check(t, pair.ClientFlow.SetAlgorithm(cc.Prague()))
		time.Sleep(ms)
		testkit.WantECN(t, pair.ClientFlow, cc.ECNFailed, cc.Bleached)
	})
}

func TestSteeringNamesWhatIsWrong(t *testing.T) {
	testkit.Run(t, testkit.Bottleneck(), func(t *testing.T, n *testkit.Network) {
		pair := n.Connect()
		flow, broken := pair.ClientFlow, cc.Reno()
		broken.New = func() cc.Controller { return nil }
		testkit.WantError(t, flow.SetAlgorithm(cc.Algorithm{}), "no New function")
		testkit.WantError(t, flow.SetAlgorithm(broken), "returned nil")
		for _, rate := range []float64{-1, math.NaN(), math.Inf(1)} {
			testkit.WantError(t, flow.SetMaxRate(cc.Rate(rate)), "the maximum rate is")
		}
		_, err := transport.Attach(n.Stock().Client, transport.WithMaxRate(-1))
		testkit.WantError(t, err, "the maximum rate is -1")
		testkit.Check(t, pair.Client.CloseWithError(0, ""))
		if !errors.Is(flow.SetMaxRate(1e6), transport.ErrClosed) || !errors.Is(flow.SetAlgorithm(cc.BBR()), transport.ErrClosed) {
			t.Error("a closed flow was steered")
		}
	})
}

// underEach runs a test under quic-go's own controller, and each of ours.
func underEach(t *testing.T, config link.Config, test func(t *testing.T, n *testkit.Network, connect func() (*testkit.Pair, *transport.Flow))) {
	t.Helper()
	for _, policy := range []transport.Policy{transport.Stock, "reno", "cubic", "prague", "bbr", "ledbat"} {
		if testing.Short() && policy != transport.Stock && policy != "reno" {
			continue
		}
		t.Run(string(policy), func(t *testing.T) {
			testkit.Run(t, config, func(t *testing.T, n *testkit.Network) {
				g := newGovernor(t, transport.GovernorConfig{Choose: func(*quic.Conn) transport.Policy { return policy }})
				test(t, n, func() (*testkit.Pair, *transport.Flow) {
					pair := n.Stock()
					return pair, g.Attach(pair.Client)
				})
			})
		})
	}
}

func TestTheCapHoldsWithinTwoPercentAndEarnsNoWindow(t *testing.T) {
	underEach(t, testkit.At(20, 40).Path(link.Path{}), func(t *testing.T, _ *testkit.Network, connect func() (*testkit.Pair, *transport.Flow)) {
		pair, flow := connect()
		testkit.Check(t, flow.SetMaxRate(5e6))
		x := testkit.Bulk(t, pair.Client, pair.Server)
		time.Sleep(5 * time.Second)
		for _, rate := range []cc.Rate{5e6, 600e3, 3e6} {
			testkit.Check(t, flow.SetMaxRate(rate))
			time.Sleep(time.Second)
			before := flow.Stats()
			for range 3 {
				from := pair.Client.ConnectionStats().BytesSent
				time.Sleep(time.Second)
				if sent := 8 * cc.Rate(pair.Client.ConnectionStats().BytesSent-from); sent < 0.98*rate || sent > 1.02*rate {
					t.Errorf("%.0f bit/s under a cap of %.0f", sent, rate)
				}
			}
			const pipe = 5e6 / 8 * 0.040
			if stats := flow.Stats(); stats.Window > 4*pipe || stats.Limited.MaxRate-before.Limited.MaxRate < 2*time.Second || stats.MaxRate != rate {
				t.Errorf("under a cap of %.0f: %+v", rate, stats)
			}
		}
		testkit.Check(t, flow.SetMaxRate(0))
		time.Sleep(8 * time.Second)
		if rate := x.Rate(2 * time.Second); rate < 15e6 {
			t.Errorf("%.0f bit/s without the cap", rate)
		}
	})
}

func TestTheLeastCapDelaysNoACKAndEndsNoConnection(t *testing.T) {
	underEach(t, testkit.Bottleneck(), func(t *testing.T, n *testkit.Network, connect func() (*testkit.Pair, *transport.Flow)) {
		n.ClientConfig.MaxIdleTimeout = 10 * time.Second
		pair, flow := connect()
		testkit.Check(t, flow.SetMaxRate(1))
		x := testkit.Send(t, pair.Client, pair.Server, 500_000)
		time.Sleep(time.Minute)
		testkit.Send(t, pair.Server, pair.Client, 1_000_000).Wait(3 * time.Second)
		if x.Received() > 100_000 {
			t.Errorf("%d bytes have passed", x.Received())
		}
		testkit.Check(t, flow.SetMaxRate(0))
		x.Wait(10 * time.Second)
	})
}

func TestACappedUploadAndAFastDownloadDoNotHinderEachOther(t *testing.T) {
	config := testkit.At(30, 40).Path(link.Path{})
	config.Reverse.Rate = 30 * link.Mbps
	underEach(t, config, func(t *testing.T, n *testkit.Network, connect func() (*testkit.Pair, *transport.Flow)) {
		const window, uploadCap = 1 << 20, 12e3 // the download needs a window update several times a second
		n.ClientConfig.InitialStreamReceiveWindow, n.ClientConfig.MaxStreamReceiveWindow = window, window
		pair, flow := connect()
		testkit.Check(t, flow.SetMaxRate(uploadCap))
		up, down := testkit.Bulk(t, pair.Client, pair.Server), testkit.Bulk(t, pair.Server, pair.Client)
		time.Sleep(2 * time.Second)
		if rates := testkit.Rates(8*time.Second, up, down); rates[0] < 0.8*uploadCap || rates[0] > 1.1*uploadCap || rates[1] < 27e6 {
			t.Errorf("%.0f bit/s up and %.0f down", rates[0], rates[1])
		}
	})
}

func TestAGovernorsCapHoldsUnderEveryPolicy(t *testing.T) {
	for _, policy := range []transport.Policy{transport.Default, transport.Stock, transport.NotECT, "bbr"} {
		testkit.Run(t, testkit.At(20, 40).Path(link.Path{}), func(t *testing.T, n *testkit.Network) {
			g := newGovernor(t, transport.GovernorConfig{Options: []transport.Option{transport.WithMaxRate(1e6)}})
			testkit.Check(t, g.Switch(policy))
			pair := n.Stock()
			flow := g.Attach(pair.Client)
			if rate := testkit.Bulk(t, pair.Client, pair.Server).Rate(3 * time.Second); rate > 1e6 || rate < 0.9e6 || flow.Stats().MaxRate != 1e6 {
				t.Errorf("%s: %.0f bit/s", policy, rate)
			}
		})
	}
}

func TestAnIdleFlowIsNotLimitedByFlowControl(t *testing.T) {
	const window = 20_000
	limitStream := func(c *quic.Config) { c.InitialStreamReceiveWindow, c.MaxStreamReceiveWindow = window, window }
	limitAll := func(c *quic.Config) { c.InitialConnectionReceiveWindow, c.MaxConnectionReceiveWindow = window, window }
	for name, c := range map[string]struct {
		limit  func(*quic.Config)
		loss   link.Probability
		closes bool
	}{
		"a stream ends at its window":    {limitStream, 0, true},
		"a stream pauses at its window":  {limitStream, 0, false},
		"it ends at the connection's":    {limitAll, 0, true},
		"the frame that says so is lost": {limitStream, 0.3, true},
	} {
		t.Run(name, func(t *testing.T) {
			underEach(t, testkit.At(10, 40).Path(link.Path{}), func(t *testing.T, n *testkit.Network, connect func() (*testkit.Pair, *transport.Flow)) {
				c.limit(n.ClientConfig)
				pair, flow := connect()
				testkit.Check(t, n.SetLoss(link.Forward, c.loss))
				stream, err := pair.Client.OpenUniStream()
				testkit.Check(t, err)
				_, err = stream.Write(make([]byte, window))
				testkit.Check(t, err)
				if c.closes {
					testkit.Check(t, stream.Close())
				}
				time.Sleep(time.Minute)
				if stats := flow.Stats(); stats.Limited.FlowControl > time.Second || stats.Busy > 20*time.Second {
					t.Errorf("%+v, busy for %v", stats.Limited, stats.Busy)
				}
			})
		})
	}
}

func TestAFlowSaysWhatLimitsIt(t *testing.T) {
	for name, config := range map[string]func(*quic.Config){
		"stream":     func(c *quic.Config) { c.InitialStreamReceiveWindow, c.MaxStreamReceiveWindow = 10_000, 10_000 },
		"connection": func(c *quic.Config) { c.InitialConnectionReceiveWindow, c.MaxConnectionReceiveWindow = 10_000, 10_000 },
		"network":    nil,
	} {
		t.Run(name, func(t *testing.T) {
			underEach(t, testkit.At(10, 100).Path(link.Path{Queue: link.TailDrop{Limit: 100}, Loss: 0.002}), func(t *testing.T, n *testkit.Network, connect func() (*testkit.Pair, *transport.Flow)) {
				if config != nil {
					config(n.ClientConfig)
				}
				pair, flow := connect()
				x := testkit.Bulk(t, pair.Client, pair.Server)
				time.Sleep(10 * time.Second)
				busy := flow.Stats().Limited
				limit := busy.FlowControl
				if config == nil {
					limit = busy.Network
				}
				x.Finish()
				finished := flow.Stats().Limited
				time.Sleep(10 * time.Second)
				idle := flow.Stats().Limited
				sum := busy.Network + busy.Application + busy.FlowControl
				if limit < 6*time.Second || busy.Application > time.Second || (sum-10*time.Second).Abs() > 100*ms || idle.Application-finished.Application < 9800*ms {
					t.Errorf("busy: %+v; then idle: %+v", busy, idle)
				}
			})
		})
	}
}

func TestFittedWindowsAreNoLimitOnALongPath(t *testing.T) {
	testkit.SkipIfShort(t)
	s := testkit.At(30, 600)
	testkit.Run(t, s.Path(link.Path{Queue: link.TailDrop{Limit: s.Pipe()}, Loss: 0.001}), func(t *testing.T, n *testkit.Network) {
		var err error
		n.ServerConfig, err = transport.FitWindows(nil, 30e6, 600*ms)
		testkit.Check(t, err)
		pair := n.Connect(withBBR)
		x := testkit.Bulk(t, pair.Client, pair.Server)
		time.Sleep(10 * time.Second)
		if rate, limited := x.Rate(20*time.Second), pair.ClientFlow.Stats().Limited; rate < 25e6 || limited.FlowControl > time.Second {
			t.Errorf("%.0f bit/s: %+v", rate, limited)
		}
	})
	given := &quic.Config{MaxStreamReceiveWindow: 1 << 30, EnableDatagrams: true}
	if c, err := transport.FitWindows(given, 1e6, ms); err != nil || c.MaxStreamReceiveWindow != 1<<30 || !c.EnableDatagrams || given.InitialStreamReceiveWindow != 0 {
		t.Errorf("%+v, %v", c, err)
	}
	_, err := transport.FitWindows(nil, 1e6, 0)
	testkit.WantError(t, err, "above 0")
}

func TestTotalsBookEachPartUnderItsController(t *testing.T) {
	testkit.Run(t, testkit.Bottleneck(), func(t *testing.T, n *testkit.Network) {
		g := newGovernor(t, transport.GovernorConfig{})
		testkit.Check(t, g.Switch(transport.Stock))
		pair := n.Stock()
		flow := g.Attach(pair.Client)
		for _, part := range []struct {
			cc.Algorithm
			size int64
		}{{cc.BBR(), 1e6}, {cc.Cubic(), 2e6}} {
			testkit.Check(t, flow.SetAlgorithm(part.Algorithm))
			time.Sleep(time.Second)
			testkit.Send(t, pair.Client, pair.Server, part.size).Wait(time.Minute)
			time.Sleep(time.Second)
		}
		totals := g.Totals()
		bbr, cubic, stock := totals[0], totals[1], totals[2]
		if bbr.Delivered/100_000 != 10 || cubic.Delivered/100_000 != 20 || stock.Delivered > 10_000 || bbr.Closed != 1 || cubic.Closed != 0 || cubic.States[cc.ECNCapable] != 1 ||
			math.Abs(cubic.Limited.Network-4.3) > 0.5 || cubic.Goodput.Sum == 0 {
			t.Errorf("%+v", totals)
		}
	})
}
