package diagnose

import (
	"context"
	"fmt"
	"net"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/ecnquic/ecnquic/cmd/ecnperf/internal/measure"
	"github.com/ecnquic/ecnquic/cmd/ecnperf/internal/result"
	"github.com/ecnquic/ecnquic/cmd/ecnperf/internal/session"
	"github.com/ecnquic/ecnquic/test/testkit"
	"github.com/ecnquic/ecnquic/testbed/link"
)

func fillOver(t *testing.T, rtt time.Duration, path link.Path) result.Bottleneck {
	return fillUsing(t, rtt, path, func() time.Duration { return 0 })
}

func fillUsing(t *testing.T, rtt time.Duration, path link.Path, cpu func() time.Duration) (b result.Bottleneck) {
	testkit.Run(t, testkit.Symmetric(rtt, path), func(t *testing.T, n *testkit.Network) {
		server, err := session.ServerOn(n.Server(), session.ServerConfig{Test: measure.ServeTest})
		testkit.Check(t, err)
		ctx, stop := context.WithTimeout(t.Context(), loadTime/2)
		var serving sync.WaitGroup
		serving.Go(func() { _ = server.Serve(t.Context()) })
		t.Cleanup(serving.Wait)
		defer stop()
		b = fill(ctx, &measure.Client{Target: targetOf(session.AddrPort(server.Addr())), Socket: func() net.PacketConn { return n.Client() }}, result.Forward, cpu)
	})
	return b
}

func TestLoadNamesTheQueue(t *testing.T) {
	testkit.SkipIfShort(t)
	rates, rtts := []link.Rate{5, 15}, []time.Duration{5, 100}
	if testkit.Thorough() {
		rates, rtts = []link.Rate{5, 20, 60, 200}, []time.Duration{5, 30, 100}
	}
	var cases, unknown atomic.Int32
	t.Cleanup(func() {
		if t.Logf("%d of %d unknown", unknown.Load(), cases.Load()); 10*unknown.Load() > cases.Load() {
			t.Fail()
		}
	})
	for _, rate := range rates {
		for _, rtt := range rtts {
			pipe := int(rate) * int(rtt) / 12
			for queue, want := range map[link.Queue]result.Queue{
				link.TailDrop{Limit: max(pipe, 20)}: result.QueueDrop, link.DualPI2{}: result.QueueL4S,
				link.RED{Min: float64(max(pipe/2, 5)), Limit: 6 * max(pipe, 10)}: result.QueueClassic,
				link.CoDel{}: result.QueueClassic, link.FQCoDel{}: result.QueueClassic,
			} {
				t.Run(fmt.Sprintf("%T %v Mbit %d ms", queue, rate, rtt), func(t *testing.T) {
					cases.Add(1)
					switch got := fillOver(t, rtt*time.Millisecond, link.Path{Rate: rate * link.Mbps, Queue: queue}); got.Queue {
					case want:
					case result.QueueUnknown:
						t.Logf("%+v", got)
						unknown.Add(1)
					default:
						t.Errorf("%+v", got)
					}
				})
			}
		}
	}
}

func TestRandomLossIsNoQueue(t *testing.T) {
	if got := fillOver(t, 40*time.Millisecond, link.Path{Loss: 0.02}); got.Queue != result.QueueUnknown || got.Reason == "" {
		t.Errorf("%+v", got)
	}
}

func TestABusyHostsDropsAreNoQueue(t *testing.T) {
	path := link.Path{Rate: 5 * link.Mbps, Queue: link.TailDrop{Limit: 20}}
	wholeCore := func() time.Duration { return time.Since(time.Unix(0, 0)) }
	if idle, busy := fillOver(t, 20*time.Millisecond, path), fillUsing(t, 20*time.Millisecond, path, wholeCore); idle.Queue != result.QueueDrop || busy.Queue != result.QueueUnknown {
		t.Errorf("idle: %+v; busy: %+v", idle, busy)
	}
}
