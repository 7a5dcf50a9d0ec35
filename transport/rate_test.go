package transport_test

import (
	"context"
	"errors"
	"math"
	"testing"
	"time"

	"github.com/ecnquic/ecnquic/cc"
	"github.com/ecnquic/ecnquic/test/testkit"
	"github.com/ecnquic/ecnquic/testbed/link"
	"github.com/ecnquic/ecnquic/transport"
)

func TestDeliveryRateFollowsTheBottleneck(t *testing.T) {
	for _, s := range []testkit.Spot{testkit.At(1, 40), testkit.At(8, 10), testkit.At(8, 100)} {
		config := func() link.Config { return s.With(link.TailDrop{Limit: int(s.Rate)*int(s.RTT.Milliseconds())/3 + 10}) }
		testkit.ForEach(t, config, func(t *testing.T, n *testkit.Network, with transport.Option) {
			pair := n.Connect(with)
			if pair.ClientFlow.Stats().Controller == "ledbat" {
				t.Skip("it keeps below the bottleneck's rate on purpose")
			}
			testkit.Bulk(t, pair.Client, pair.Server)
			want := func(rate link.Rate) {
				t.Helper()
				truth := float64(rate*link.Mbps) * testkit.PacketSize / (testkit.PacketSize + 28)
				if stats := pair.ClientFlow.Stats(); math.Abs(float64(stats.DeliveryRate)/truth-1) > 0.1 || stats.AppLimited || stats.PacingRate < 0.4*stats.DeliveryRate {
					t.Fatalf("%v: want %.0f bit/s: %+v", s, truth, stats)
				}
			}
			time.Sleep(14 * time.Second)
			var drained time.Time // by BBR, on purpose: the flow is then truly slower than the link
			watch := func(d time.Duration) (full bool) {
				for range d / (100 * ms) {
					if time.Sleep(100 * ms); pair.ClientFlow.Stats().Model.State == "probe_rtt" {
						drained = time.Now()
					}
				}
				return time.Since(drained) > 700*ms
			}
			watch(time.Second)
			for range 50 {
				if watch(100 * ms) {
					want(s.Rate)
				}
			}
			testkit.Check(t, n.SetRate(link.Forward, s.Rate/2*link.Mbps))
			for full := watch(time.Second); !full; {
				full = watch(100 * ms)
			}
			want(s.Rate / 2)
		})
	}
}

func TestASlowApplicationIsSaidToBeTheLimit(t *testing.T) {
	testkit.ForEach(t, testkit.Bottleneck, func(t *testing.T, n *testkit.Network, with transport.Option) {
		pair := n.Connect(with)
		for range 200 {
			testkit.Check(t, pair.Client.SendDatagram(make([]byte, 1000)))
			time.Sleep(10 * ms)
		}
		if stats := pair.ClientFlow.Stats(); !stats.AppLimited || math.Abs(float64(stats.DeliveryRate)/(1000*8*100)-1) > 0.1 {
			t.Errorf("%+v", stats)
		}
	})
}

func TestWaitingEndsWithAChangeTheContextOrTheConnection(t *testing.T) {
	testkit.Run(t, testkit.Bottleneck(), func(t *testing.T, n *testkit.Network) {
		pair := n.Connect()
		flow := pair.ClientFlow
		time.Sleep(time.Second)
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		stats, err := flow.WaitForChange(ctx, flow.Stats())
		if !errors.Is(err, context.DeadlineExceeded) {
			t.Fatalf("an idle flow changed: %+v, %v", stats, err)
		}

		testkit.Bulk(t, pair.Client, pair.Server)
		time.AfterFunc(5*time.Second, func() { n.SetFault(link.Forward, link.Bleach) })
		start, changes := time.Now(), 0
		for ; stats.ECN != cc.ECNFailed; changes++ {
			stats, err = flow.WaitForChange(t.Context(), stats)
			testkit.Check(t, err)
		}
		if took := time.Since(start); took > 5*time.Second+4*rtt || changes > 100 {
			t.Errorf("%d changes in %v", changes, took)
		}

		time.AfterFunc(time.Second, func() { _ = pair.Client.CloseWithError(0, "") })
		for err == nil {
			stats, err = flow.WaitForChange(t.Context(), stats)
		}
		if time.Sleep(ms); !errors.Is(err, transport.ErrClosed) || transport.FlowOf(pair.Client) != nil {
			t.Error(err)
		}
	})
}

func TestTheRateFallsWhenNothingIsDelivered(t *testing.T) {
	for name, idle := range map[string]bool{"an outage": false, "an idle spell": true} {
		t.Run(name, func(t *testing.T) {
			testkit.ForEach(t, testkit.Bottleneck, func(t *testing.T, n *testkit.Network, with transport.Option) {
				pair := n.Connect(with)
				x := testkit.Bulk(t, pair.Client, pair.Server)
				if time.Sleep(3 * time.Second); idle {
					x.Finish()
				} else {
					n.SetFault(link.Forward, link.Outage)
				}
				ctx, cancel := context.WithTimeout(t.Context(), time.Second)
				defer cancel()
				stats, err := pair.ClientFlow.Stats(), error(nil)
				for err == nil && stats.DeliveryRate > 0 {
					stats, err = pair.ClientFlow.WaitForChange(ctx, stats)
				}
				if time.Sleep(time.Second); err != nil || pair.ClientFlow.Stats().AppLimited != idle {
					t.Errorf("%v: %+v", err, pair.ClientFlow.Stats())
				}
			})
		})
	}
}

func TestAnApplicationThatOverfillsADeepBufferIsNotTheLimit(t *testing.T) {
	testkit.ForEach(t, func() link.Config { return testkit.At(10, 40).With(link.TailDrop{}) }, func(t *testing.T, n *testkit.Network, with transport.Option) {
		pair := n.Connect(with, transport.WithInitialWindow(1000))
		for frame := range 150 {
			due := time.Now().Add(time.Second / 30)
			for range 40 { // 11 Mbit/s
				testkit.Check(t, pair.Client.SendDatagram(make([]byte, 1150)))
			}
			if time.Sleep(time.Until(due)); frame > 45 && pair.ClientFlow.Stats().AppLimited {
				t.Fatalf("frame %d: %+v", frame, pair.ClientFlow.Stats())
			}
		}
	})
}
