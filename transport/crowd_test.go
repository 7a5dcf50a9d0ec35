package transport_test

import (
	"fmt"
	"sync/atomic"
	"testing"
	"time"

	"github.com/ecnquic/ecnquic/cc"
	"github.com/ecnquic/ecnquic/test/testkit"
	"github.com/ecnquic/ecnquic/testbed/link"
	"github.com/ecnquic/ecnquic/transport"
)

// An overloaded CoDel keeps every ECT packet and drops the others. Marked data ahead of
// the client's Finished would keep it overloaded, and the handshake would never end.
func TestANewConnectionLivesInAnOverloadedQueue(t *testing.T) {
	testkit.SkipIfShort(t)
	for _, crowd := range []struct {
		rate    link.Rate
		uploads int
	}{{48e3, 0}, {256e3, 4}, {1e6, 16}} {
		for _, rtt := range []time.Duration{20 * ms, 100 * ms, 400 * ms} {
			t.Run(fmt.Sprintf("%+v at %v", crowd, rtt), func(t *testing.T) {
				config := func() link.Config { return testkit.Symmetric(rtt, link.Path{Rate: crowd.rate, Queue: link.FQCoDel{}}) }
				testkit.ForEach(t, config, func(t *testing.T, n *testkit.Network, with transport.Option) {
					n.ClientConfig = nil
					for range crowd.uploads {
						other := n.Stock()
						testkit.Bulk(t, other.Client, other.Server)
					}
					time.Sleep(5 * time.Second)
					pair := n.Connect(with)
					testkit.Send(t, pair.Client, pair.Server, 50_000).Wait(2 * time.Minute)
				})
			})
		}
	}
}

func TestNeitherEndMarksBeforeTheHandshakeIsConfirmed(t *testing.T) {
	for _, a := range []cc.Algorithm{cc.Reno(), cc.Prague()} {
		for _, resumed := range []bool{false, true} {
			var stalled atomic.Bool
			var marked atomic.Int64
			config := testkit.Symmetric(rtt, link.Path{})
			config.Reverse.Script = func(p link.Packet) link.Action {
				if stalled.Load() && p.Codepoint.IsECT() {
					marked.Add(1)
				}
				return link.Pass
			}
			config.Forward.Script = func(p link.Packet) link.Action {
				config.Reverse.Script(p)
				if stalled.Load() {
					return link.Drop
				}
				return link.Pass
			}
			testkit.Run(t, config, func(t *testing.T, n *testkit.Network) {
				if resumed {
					n.PrepareResumption(true)
				}
				// The server gets the client's first flight, and for a while nothing more.
				time.AfterFunc(rtt/4, func() { stalled.Store(true) })
				pair := n.ConnectEarly(transport.WithAlgorithm(a))
				up, down := testkit.Send(t, pair.Client, pair.Server, 50_000), testkit.Send(t, pair.Server, pair.Client, 50_000)
				time.Sleep(10 * rtt)
				stalled.Store(false)
				if marked.Load() != 0 {
					t.Errorf("%s, resumed %v: %d packets were ECT", a.Name, resumed, marked.Load())
				}
				up.Wait(time.Minute)
				down.Wait(time.Minute)
				testkit.Send(t, pair.Client, pair.Server, 50_000).Wait(time.Minute)
				testkit.WantECN(t, pair.ClientFlow, cc.ECNCapable, "")
			})
		}
	}
}
