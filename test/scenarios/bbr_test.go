package scenarios

// What bbr is for: paths that do not mark, and TCP's share on those that do.

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/quic-go/quic-go"
	"github.com/quic-go/quic-go/qlogwriter"
	"github.com/quic-go/quic-go/qlogwriter/jsontext"
	"github.com/quic-go/quic-go/testutils/events"

	"github.com/ecnquic/ecnquic/cc"
	"github.com/ecnquic/ecnquic/test/testkit"
	"github.com/ecnquic/ecnquic/testbed/link"
	"github.com/ecnquic/ecnquic/transport"
)

var withBBR = transport.WithAlgorithm(cc.BBR())

// long is d, or four times that for the measurements.
func long(d time.Duration) time.Duration {
	if testkit.Thorough() {
		return 4 * d
	}
	return d
}

// alone runs one bulk flow, and measures after a warm-up.
func alone(t *testing.T, config link.Config, warmUp, duration time.Duration, with transport.Option) (rate link.Rate, stats link.Stats) {
	testkit.Run(t, config, func(t *testing.T, n *testkit.Network) {
		pair := n.Connect(with)
		x := testkit.Bulk(t, pair.Client, pair.Server)
		time.Sleep(warmUp)
		n.ResetStats()
		rate, stats = x.Rate(duration), n.Stats(link.Forward)
	})
	return rate, stats
}

func TestBBRFillsThePath(t *testing.T) {
	testkit.SkipUnlessLong(t)
	policer := link.Policer{Rate: 10 * link.Mbps, Burst: 100_000}
	for name, c := range map[string]struct {
		testkit.Spot
		forward        link.Path
		share, dropped float64
	}{
		"1% loss":             {testkit.At(50, 100), link.Path{Loss: 0.01}, 0.8, 0},
		"1% loss, small":      {testkit.At(4, 30), link.Path{Loss: 0.01}, 0.8, 0},
		"2% loss":             {testkit.At(20, 50), link.Path{Loss: 0.02}, 0.8, 0},
		"0.1% loss":           {testkit.At(50, 100), link.Path{Loss: 0.001}, 0.9, 0},
		"satellite":           {testkit.At(20, 600), link.Path{Loss: 0.001}, 0.75, 0.01},
		"deep buffer":         {testkit.At(20, 30), link.Path{}, 0.9, 0},
		"deep buffer, jitter": {testkit.At(20, 30), link.Path{Jitter: 8 * ms}, 0.9, 0},
		"shallow buffer":      {testkit.At(50, 40), link.Path{Queue: link.TailDrop{Limit: 17}}, 0.82, 0.01},
		"shallow and slow":    {testkit.At(10, 60), link.Path{Queue: link.TailDrop{Limit: 6}}, 0.85, 0.01},
		"policer":             {testkit.At(100, 40), link.Path{Policer: policer}, 0.085, 0.05},
		"policer, near":       {testkit.At(100, 10), link.Path{Policer: policer}, 0.085, 0.05},
		"FQ-CoDel":            {testkit.At(50, 100), link.Path{Queue: link.FQCoDel{}}, 0.85, 0},
		"FQ-CoDel and loss":   {testkit.At(50, 100), link.Path{Queue: link.FQCoDel{}, Loss: 0.005}, 0.75, 0},
		"bunched":             {testkit.At(20, 10), link.Path{Aggregate: 20 * ms}, 0.9, 0},
		"under a packet":      {testkit.At(0.1, 10), link.Path{}, 0.9, 0},
		"under a millisecond": {testkit.At(20, 0), link.Path{}, 0.9, 0},
	} {
		t.Run(name, func(t *testing.T) {
			rate, stats := alone(t, c.Path(c.forward), max(5*time.Second, 25*c.RTT), long(15*time.Second), withBBR)
			share, dropped := float64(rate/(c.Rate*link.Mbps)), float64(stats.Drops)/float64(stats.Packets+stats.Drops)
			t.Logf("%.3f of the link, %.2f%% dropped, median queue %v", share, 100*dropped, stats.Delay.P50)
			if share < c.share || dropped > c.dropped {
				t.Errorf("want %v of the link, with %v dropped at most", c.share, c.dropped)
			}
			if strings.HasPrefix(name, "deep buffer") && stats.Delay.P50 > c.RTT/2 {
				t.Error("want a queue of half an RTT at most")
			}
		})
	}
}

func wantRatio(t *testing.T, ratio, low, high link.Rate) {
	t.Helper()
	if t.Logf("%.2f times cubic", ratio); ratio < low || ratio > high {
		t.Errorf("want %v to %v", low, high)
	}
}

func TestBBRSharesWithCubic(t *testing.T) {
	testkit.SkipUnlessLong(t)
	spots := []testkit.Spot{testkit.At(10, 40)}
	if testkit.Thorough() {
		spots = append(spots, testkit.At(50, 20), testkit.At(20, 100), testkit.At(5, 15))
	}
	for _, s := range spots {
		for name, c := range map[string]struct {
			queue     link.Queue
			low, high link.Rate
		}{
			"RED": {link.RED{Gentle: true}, 0.5, 1.5}, "CoDel": {link.CoDel{}, 0.5, 1.5}, "DualPI2": {link.DualPI2{}, 0.5, 1.5},
			"1 BDP": {link.TailDrop{Limit: s.Pipe()}, 0.4, 2.5}, "2 BDP": {link.TailDrop{Limit: 2 * s.Pipe()}, 0.4, 2.5},
			"4 BDP": {link.TailDrop{Limit: 4 * s.Pipe()}, 0.35, 2.5},
		} {
			t.Run(fmt.Sprint(name, "/", s.Rate, " Mbit ", s.RTT.Milliseconds(), " ms"), func(t *testing.T) {
				rates, _ := compete(t, s.With(c.queue), 10*time.Second, 40*time.Second, cc.Cubic(), cc.BBR())
				wantRatio(t, rates[1]/rates[0], c.low, c.high)
			})
		}
	}
}

func TestBBRAnswersRandomMarksAsCubicDoes(t *testing.T) {
	testkit.SkipUnlessLong(t)
	for p, duration := range map[link.Probability]time.Duration{0.001: 1, 0.01: 1, 0.1: 3, 0.3: 20, 0.5: 180} {
		t.Run(fmt.Sprint(p), func(t *testing.T) {
			config := testkit.At(100, 40).Path(link.Path{Mark: p})
			ours, _ := alone(t, config, 10*time.Second, long(duration*time.Minute), withBBR)
			cubic, _ := alone(t, config, 10*time.Second, long(duration*time.Minute), withCubic)
			wantRatio(t, ours/cubic, 0.6, 1.25)
		})
	}
}

func TestBBRFlowsConverge(t *testing.T) {
	testkit.SkipUnlessLong(t)
	s := testkit.At(20, 40)
	for name, queue := range map[string]link.Queue{"1 BDP": link.TailDrop{Limit: s.Pipe()}, "deep": link.TailDrop{}, "CoDel": link.CoDel{}} {
		t.Run(name, func(t *testing.T) {
			rates, _ := compete(t, s.With(queue), 12*time.Second, 30*time.Second, slices.Repeat([]cc.Algorithm{cc.BBR()}, 4)...)
			var sum, squares link.Rate
			for _, rate := range rates {
				sum, squares = sum+rate, squares+rate*rate
			}
			if jain := sum * sum / (4 * squares); jain < 0.9 {
				t.Errorf("a Jain index of %.3f", jain)
			} else {
				t.Logf("a Jain index of %.3f", jain)
			}
		})
	}
}

func TestBBRRegainsItsRateWhenTheMarksStop(t *testing.T) {
	testkit.SkipIfShort(t)
	for _, every := range []uint64{3, 10, 100} {
		s := testkit.At(50, 100)
		config := s.Path(link.Path{Script: func(p link.Packet) link.Action {
			if p.At < 20*time.Second && p.Number%every == 0 {
				return link.Mark
			}
			return link.Pass
		}})
		if rate, _ := alone(t, config, 29*time.Second, 2*time.Second, withBBR); rate < 0.85*s.Rate*link.Mbps {
			t.Errorf("one in %d marked: %.0f bit/s 10 s later", every, rate)
		}
	}
}

// messageDelay is the 99th percentile for 200 messages of 2 KB a second, each on its own stream.
func messageDelay(t *testing.T, n *testkit.Network, pair *testkit.Pair) time.Duration {
	count := int(long(20*time.Second) / (5 * ms))
	start, delays := time.Now(), make(chan time.Duration, count)
	go func() {
		for i := range count {
			stream, err := pair.Server.AcceptUniStream(t.Context())
			if err != nil {
				return
			}
			go func() {
				_, _ = io.Copy(io.Discard, stream)
				delays <- time.Since(start) - time.Duration(i)*5*ms
			}()
		}
	}()
	for i := range count {
		time.Sleep(time.Until(start.Add(time.Duration(i) * 5 * ms)))
		stream, err := pair.Client.OpenUniStreamSync(t.Context())
		testkit.Check(n.T, err)
		go func() {
			_, _ = stream.Write(make([]byte, 2000))
			_ = stream.Close()
		}()
	}
	var all []time.Duration
	for range count {
		all = append(all, <-delays)
	}
	slices.Sort(all)
	return all[count*99/100]
}

func TestBBRKeepsMessagesPromptUnderLoss(t *testing.T) {
	testkit.SkipIfShort(t)
	if ours, stock := versusStock(t, testkit.At(50, 30).Path(link.Path{Loss: 0.01}), withBBR, messageDelay); ours > stock {
		t.Error("the 99th percentile is worse than stock's")
	}
}

func TestBBRUnderOtherLimits(t *testing.T) {
	testkit.SkipUnlessLong(t)
	s := testkit.At(20, 20)
	wantFull := func(t *testing.T, x *testkit.Transfer) {
		t.Helper()
		if rate := x.Rate(5 * time.Second); rate < 0.88*s.Rate*link.Mbps {
			t.Errorf("%.0f bit/s", rate)
		}
	}
	for name, test := range map[string]func(*testing.T, *testkit.Network){
		"a slow application earns no window": func(t *testing.T, n *testkit.Network) {
			pair := n.Connect(withBBR)
			for range 3000 {
				testkit.Check(t, pair.Client.SendDatagram(make([]byte, 1100)))
				time.Sleep(2 * ms)
			}
			if stats := pair.ClientFlow.Stats(); stats.Model.State != "startup" || stats.Window > cc.Bytes(2*s.Pipe()*testkit.PacketSize) {
				t.Errorf("%+v", stats)
			}
		},
		"flow control earns none": func(t *testing.T, n *testkit.Network) {
			n.ClientConfig.InitialStreamReceiveWindow, n.ClientConfig.MaxStreamReceiveWindow = 20_000, 20_000
			pair, stock := n.Connect(withBBR), n.Stock()
			ours := testkit.Bulk(t, pair.Client, pair.Server)
			rates := testkit.Rates(12*time.Second, ours, testkit.Bulk(t, stock.Client, stock.Server))
			if stats := pair.ClientFlow.Stats(); rates[0] < 0.95*rates[1] || !stats.AppLimited || stats.Window > 100_000 {
				t.Errorf("%.0f beside stock: %+v", rates, stats)
			}
		},
		"a delayed ACK is not the least RTT": func(t *testing.T, n *testkit.Network) {
			pair := n.Connect(withBBR)
			testkit.Send(t, pair.Client, pair.Server, 100).Wait(time.Second)
			time.Sleep(time.Second)
			wantFull(t, testkit.Bulk(t, pair.Client, pair.Server))
			if got := pair.ClientFlow.Stats().Model.MinRTT; got < s.RTT || got > s.RTT+2*ms {
				t.Errorf("it is %v", got)
			}
		},
		"the route grows": func(t *testing.T, n *testkit.Network) {
			pair := n.Connect(withBBR)
			x := testkit.Bulk(t, pair.Client, pair.Server)
			time.Sleep(3 * time.Second)
			testkit.Check(t, n.SetDelay(link.Forward, 110*ms))
			time.Sleep(17 * time.Second) // 10 s for the least RTT to expire, and a few probes
			wantFull(t, x)
		},
		"a late Attach drains the queue that it finds": func(t *testing.T, n *testkit.Network) {
			pair := n.Stock()
			x := testkit.Bulk(t, pair.Client, pair.Server)
			time.Sleep(10 * time.Second)
			testkit.Attach(t, pair.Client, withBBR)
			time.Sleep(2 * time.Second)
			n.ResetStats()
			if wantFull(t, x); n.Stats(link.Forward).Delay.P50 > s.RTT/2 {
				t.Errorf("%+v", n.Stats(link.Forward))
			}
		},
	} {
		t.Run(name, func(t *testing.T) { testkit.Run(t, s.Path(link.Path{}), test) })
	}
	t.Run("reordering is no loss", func(t *testing.T) {
		if rate, _ := alone(t, s.Path(link.Path{Reorder: 0.05, ReorderDelay: 8 * ms}), 3*time.Second, 10*time.Second, withBBR); rate < 0.8*s.Rate*link.Mbps {
			t.Errorf("%.0f bit/s", rate)
		}
	})
}

func TestBBRShowsItsModelInStatsAndTheQlog(t *testing.T) {
	var recorded events.Recorder
	testkit.Run(t, testkit.Bottleneck(), func(t *testing.T, n *testkit.Network) {
		n.ServerConfig = testkit.Config()
		n.ClientConfig.Tracer = func(context.Context, bool, quic.ConnectionID) qlogwriter.Trace {
			return &events.Trace{Recorder: &recorded}
		}
		pair := n.Connect(withBBR)
		testkit.Send(t, pair.Client, pair.Server, 3_000_000).Wait(time.Minute)
		if m := pair.ClientFlow.Stats().Model; m.Bandwidth < 3.4e6 || m.Bandwidth > 4e6 || m.MinRTT < rtt || m.MinRTT > rtt+6*ms || m.Ceiling < 4e6/8*cc.Bytes(rtt/ms)/1000 {
			t.Errorf("%+v", m)
		}
	})
	var log bytes.Buffer
	for _, event := range recorded.Events() {
		if event.Name() == "ecnquic:model_updated" {
			testkit.Check(t, event.Encode(jsontext.NewEncoder(&log), time.Time{}))
		}
	}
	for _, want := range []string{`"state":"startup"`, `"state":"probe_bw_up","bandwidth":3`} {
		if !bytes.Contains(log.Bytes(), []byte(want)) {
			t.Errorf("the qlog lacks %s", want)
		}
	}
}
