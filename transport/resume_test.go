package transport_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"github.com/ecnquic/ecnquic/cc"
	"github.com/ecnquic/ecnquic/test/testkit"
	"github.com/ecnquic/ecnquic/testbed/link"
	"github.com/ecnquic/ecnquic/transport"
)

// A fetched is the outcome of one download by a new connection.
type fetched struct {
	took  time.Duration
	drops uint64
	state cc.ResumeState
}

func download(t *testing.T, n *testkit.Network, size int64, opts ...transport.Option) fetched {
	t.Helper()
	pair, start := n.Stock(), time.Now()
	var flow *transport.Flow
	if len(opts) > 0 {
		flow = testkit.Attach(t, pair.Client, opts...)
	}
	n.ResetStats()
	testkit.Send(t, pair.Client, pair.Server, size).Wait(10 * time.Minute)
	v := fetched{took: time.Since(start), drops: n.Stats(link.Forward).Drops}
	time.Sleep(3 * time.Second)
	if flow != nil {
		v.state = flow.Stats().Resume
	}
	testkit.Check(t, pair.Client.CloseWithError(0, ""))
	time.Sleep(time.Second)
	return v
}

var resumers = []cc.Algorithm{cc.Reno(), cc.Cubic(), cc.Prague(), cc.BBR(), cc.LEDBAT()}

func TestASecondConnectionSkipsSlowStart(t *testing.T) {
	testkit.SkipIfShort(t)
	s := testkit.At(50, 600)
	for _, a := range resumers {
		testkit.Run(t, s.With(link.TailDrop{Limit: s.Pipe()}), func(t *testing.T, n *testkit.Network) {
			opts := []transport.Option{transport.WithAlgorithm(a), transport.WithResume(transport.NewPathMemory())}
			stock, first, second := download(t, n, 5e6), download(t, n, 5e6, opts...), download(t, n, 5e6, opts...)
			t.Logf("%s: stock %v, first %v, second %v", a.Name, stock, first, second)
			if first.state != "" || second.state != cc.Resumed || second.drops > 0 || second.took > stock.took*62/100 {
				t.Fail()
			}
		})
	}
}

func TestResumingGainsOnDrawnPaths(t *testing.T) {
	testkit.SkipIfShort(t)
	random := rand.New(rand.NewPCG(28, 0))
	count := testkit.Count(9, 9, 61)
	var ratios []float64
	for len(ratios) < count {
		s := testkit.At(link.Rate(10+random.IntN(140)), 30+random.IntN(500))
		size := int64(s.Pipe() * testkit.PacketSize)
		if size < 500_000 || size > 4e6 {
			continue
		}
		queue := []link.Queue{link.TailDrop{Limit: s.Pipe()}, link.TailDrop{Limit: s.Pipe() / 4}, link.FQCoDel{}}[random.IntN(3)]
		opts := []transport.Option{transport.WithAlgorithm(resumers[len(ratios)%4]), transport.WithResume(transport.NewPathMemory())}
		testkit.Run(t, s.With(queue), func(t *testing.T, n *testkit.Network) {
			stock, _ := download(t, n, size), download(t, n, 3*size, opts...)
			ratios = append(ratios, float64(download(t, n, size, opts...).took)/float64(stock.took))
		})
	}
	slices.Sort(ratios)
	if t.Logf("%.2f of stock's time", ratios); ratios[count/2] > 0.7 || ratios[count-1] > 1 {
		t.Fail()
	}
}

func TestAWrongGuessCostsLittle(t *testing.T) {
	testkit.SkipUnlessLong(t)
	s := testkit.At(20, 300)
	size := int64(2 * s.Pipe() * testkit.PacketSize)
	for name, change := range map[string]func(*testing.T, *testkit.Network){
		"a tenth": func(t *testing.T, n *testkit.Network) { testkit.Check(t, n.SetRate(link.Forward, s.Rate/10*link.Mbps)) },
		"a third": func(t *testing.T, n *testkit.Network) { testkit.Check(t, n.SetRate(link.Forward, s.Rate/3*link.Mbps)) },
		"nearer":  func(t *testing.T, n *testkit.Network) { testkit.Check(t, n.SetDelay(link.Forward, 10*ms)) },
		"farther": func(t *testing.T, n *testkit.Network) { testkit.Check(t, n.SetDelay(link.Forward, 500*ms)) },
		"busy": func(_ *testing.T, n *testkit.Network) {
			n.StartBulk(transport.WithAlgorithm(cc.Cubic()))
			time.Sleep(10 * time.Second)
		},
	} {
		for _, queue := range []link.Queue{link.TailDrop{Limit: s.Pipe() / 2}, link.CoDel{}} {
			for _, a := range resumers[1:4] {
				t.Run(fmt.Sprintf("%s, %s in %T", name, a.Name, queue), func(t *testing.T) {
					var results [2]fetched
					for i, memory := range []*transport.PathMemory{nil, transport.NewPathMemory()} {
						testkit.Run(t, s.With(queue), func(t *testing.T, n *testkit.Network) {
							opts := []transport.Option{transport.WithAlgorithm(a), transport.WithResume(memory)}
							download(t, n, 2*size, opts...)
							change(t, n)
							results[i] = download(t, n, size, opts...)
						})
					}
					cold, warm, extraDrops := results[0], results[1], uint64(s.Pipe()/2)
					if queue == (link.CoDel{}) {
						extraDrops = 0
					}
					if t.Logf("cold %v, warm %v", cold, warm); warm.took > cold.took*12/10 || warm.drops > cold.drops+extraDrops {
						t.Fail()
					}
				})
			}
		}
	}
}

// A newcomer takes its share while it sends, from cold too, so the flow is measured from two seconds after the transfer.
// In CoDel any newcomer earns it a mark, from which CUBIC takes longer than that to regrow.
func TestAFlowAlreadyThereIsSoonBackAfterAJump(t *testing.T) {
	testkit.SkipUnlessLong(t)
	s := testkit.At(20, 100)
	size := int64(s.Pipe() * testkit.PacketSize)
	for _, queue := range []link.Queue{link.TailDrop{Limit: s.Pipe()}, link.CoDel{}} {
		for _, a := range resumers[1:4] {
			kept := func(memory *transport.PathMemory) (share link.Rate) {
				testkit.Run(t, s.With(queue), func(t *testing.T, n *testkit.Network) {
					opts := []transport.Option{transport.WithAlgorithm(a), transport.WithResume(memory)}
					download(t, n, 10*size, opts...)
					there := n.StartBulk(withCubic)
					time.Sleep(5 * time.Second)
					before := there.Rate(5 * time.Second)
					pair := n.Connect(opts...)
					testkit.Send(t, pair.Client, pair.Server, size).Wait(time.Minute)
					time.Sleep(2 * time.Second)
					share = there.Rate(time.Second) / before
				})
				return share
			}
			cold, warm := kept(nil), kept(transport.NewPathMemory())
			if t.Logf("beside %s in %T: %.2f of its rate, and %.2f after a cold start", a.Name, queue, warm, cold); warm < min(cold, 1)-0.05 {
				t.Fail()
			}
		}
	}
}

func TestAMarkEndsTheJumpAndItsEntry(t *testing.T) {
	s := testkit.At(20, 300)
	testkit.Run(t, s.With(link.TailDrop{}), func(t *testing.T, n *testkit.Network) {
		g := newGovernor(t, transport.GovernorConfig{Options: []transport.Option{transport.WithResume(transport.NewPathMemory())}})
		fetch := func(size int64) *transport.Flow {
			pair := n.Stock()
			flow := g.Attach(pair.Client)
			testkit.Send(t, pair.Client, pair.Server, size)
			return flow
		}
		fetch(3e6)
		time.Sleep(10 * time.Second)
		flow := fetch(1e6)
		for flow.Stats().Resume != cc.Jumped {
			time.Sleep(10 * ms)
		}
		jump := flow.Stats().Window
		testkit.Check(t, n.SetMark(link.Forward, 0.5))
		time.Sleep(s.RTT + 50*ms)
		if stats := flow.Stats(); stats.Resume != cc.Retreated || stats.Window > jump/4 || g.Totals()[0].Retreated != 1 {
			t.Errorf("after a jump to %d: %+v", jump, stats)
		}
		testkit.Check(t, n.SetMark(link.Forward, 0))
		next := fetch(1e6)
		if time.Sleep(10 * time.Second); next.Stats().Resume != "" {
			t.Errorf("the entry was used again: %+v", next.Stats())
		}
	})
}

func TestOneConnectionAtATimeResumesWhileTheEntryIsFresh(t *testing.T) {
	s := testkit.At(20, 300)
	testkit.Run(t, s.With(link.TailDrop{}), func(t *testing.T, n *testkit.Network) {
		with := transport.WithResume(transport.NewPathMemory(transport.WithMemoryLifetime(time.Minute)))
		download(t, n, 3e6, with)
		pairs, resumed := []*testkit.Pair{n.Stock(), n.Stock(), n.Stock()}, 0
		for _, pair := range pairs {
			pair.ClientFlow = testkit.Attach(t, pair.Client, with)
			testkit.Send(t, pair.Client, pair.Server, 600_000)
			time.Sleep(50 * ms)
		}
		time.Sleep(10 * time.Second)
		for _, pair := range pairs {
			if pair.ClientFlow.Stats().Resume != "" {
				resumed++
			}
		}
		download(t, n, 3e6, with)
		fresh := download(t, n, 1e6, with)
		time.Sleep(time.Minute)
		if stale := download(t, n, 1e6, with); resumed != 1 || fresh.state != cc.Resumed || stale.state != "" {
			t.Errorf("%d of three resumed; later %v, and after the lifetime %v", resumed, fresh, stale)
		}
	})
}

// remembering returns options whose memory knows the network's path.
func remembering(t *testing.T, n *testkit.Network, a cc.Algorithm) []transport.Option {
	opts := []transport.Option{transport.WithAlgorithm(a), transport.WithResume(transport.NewPathMemory())}
	download(t, n, 4e6, opts...)
	return opts
}

// startJump returns a connection with endless data, just after its jump.
func startJump(t *testing.T, n *testkit.Network, opts []transport.Option) (*testkit.Pair, *transport.Flow) {
	pair := n.Stock()
	flow := testkit.Attach(t, pair.Client, opts...)
	testkit.Bulk(t, pair.Client, pair.Server)
	for start := time.Now(); flow.Stats().Resume != cc.Jumped; time.Sleep(ms) {
		if time.Since(start) > 5*time.Second {
			t.Fatal("it has not jumped")
		}
	}
	return pair, flow
}

func TestNoControllerStartsOverAfterARetreat(t *testing.T) {
	testkit.SkipIfShort(t)
	for _, a := range resumers {
		testkit.Run(t, testkit.At(20, 300).With(link.TailDrop{}), func(t *testing.T, n *testkit.Network) {
			_, flow := startJump(t, n, remembering(t, n, a))
			jump := flow.Stats().Window
			n.SetFault(link.Forward, link.AllCE)
			time.Sleep(10 * ms)
			n.SetFault(link.Forward, link.NoFault)
			for range 30 {
				time.Sleep(100 * ms)
				if stats := flow.Stats(); stats.Window > jump {
					t.Fatalf("%s has a window of %d after a jump to %d has %s", a.Name, stats.Window, jump, stats.Resume)
				}
			}
		})
	}
}

func TestAnyLossInTheInitialDataPreventsTheJump(t *testing.T) {
	for name, c := range map[string]struct {
		lost        int64 // of the data packets
		attachAfter time.Duration
	}{"late in the first flight": {30, 0}, "before Attach": {3, 400 * ms}} {
		var sent atomic.Int64
		sent.Store(math.MinInt64) // so nothing is lost until the count starts
		config := testkit.At(20, 300).Path(link.Path{Script: func(p link.Packet) link.Action {
			if len(p.Data) > 1000 && sent.Add(1) == c.lost {
				return link.Drop
			}
			return link.Pass
		}})
		testkit.Run(t, config, func(t *testing.T, n *testkit.Network) {
			opts := remembering(t, n, cc.Cubic())
			pair := n.Stock()
			time.Sleep(time.Second)
			sent.Store(0)
			testkit.Bulk(t, pair.Client, pair.Server)
			time.Sleep(c.attachAfter)
			flow := testkit.Attach(t, pair.Client, opts...)
			if time.Sleep(3 * time.Second); flow.Stats().Resume != "" {
				t.Errorf("%s: %+v", name, flow.Stats())
			}
		})
	}
}

func TestAJumpIsJudgedWhateverChangesDuringIt(t *testing.T) {
	setBBR := func(t *testing.T, _ *testkit.Network, _ *testkit.Pair, flow *transport.Flow) {
		testkit.Check(t, flow.SetAlgorithm(cc.BBR()))
	}
	migrate := func(t *testing.T, n *testkit.Network, pair *testkit.Pair, _ *transport.Flow) {
		_, err := tryToMigrate(pair, n.Transport(n.Client()))
		testkit.Check(t, err)
	}
	for name, c := range map[string]struct {
		change func(*testing.T, *testkit.Network, *testkit.Pair, *transport.Flow)
		marked link.Probability
		want   cc.ResumeState
	}{
		"a new controller":            {setBBR, 0, cc.Resumed},
		"a new controller, and marks": {setBBR, 0.5, cc.Retreated},
		"a migration":                 {migrate, 0, cc.Retreated},
	} {
		testkit.Run(t, testkit.At(20, 300).With(link.TailDrop{}), func(t *testing.T, n *testkit.Network) {
			opts := remembering(t, n, cc.Cubic())
			pair, flow := startJump(t, n, opts)
			testkit.Check(t, n.SetMark(link.Forward, c.marked))
			c.change(t, n, pair, flow)
			if time.Sleep(time.Second); flow.Stats().Resume != c.want {
				t.Errorf("%s: %q, want %q", name, flow.Stats().Resume, c.want)
			}
		})
	}
}

func TestASmallReplyLeavesTheJumpForTheLargeOne(t *testing.T) {
	testkit.SkipIfShort(t)
	s := testkit.At(50, 600)
	afterPage := func(t *testing.T, n *testkit.Network, page int64, opts ...transport.Option) time.Duration {
		pair := n.Stock()
		if len(opts) > 0 {
			testkit.Attach(t, pair.Client, opts...)
		}
		testkit.Send(t, pair.Client, pair.Server, page).Wait(time.Minute)
		time.Sleep(time.Second)
		start := time.Now()
		testkit.Send(t, pair.Client, pair.Server, 5e6).Wait(time.Minute)
		defer time.Sleep(3 * time.Second)
		testkit.Check(t, pair.Client.CloseWithError(0, ""))
		return time.Since(start)
	}
	for _, a := range []cc.Algorithm{cc.Cubic(), cc.BBR()} {
		testkit.Run(t, s.With(link.TailDrop{Limit: s.Pipe()}), func(t *testing.T, n *testkit.Network) {
			opts := []transport.Option{transport.WithAlgorithm(a), transport.WithResume(transport.NewPathMemory())}
			download(t, n, 12e6, opts...)
			for _, page := range []int64{20e3, 60e3, 150e3, 300e3} {
				stock, ours := afterPage(t, n, page), afterPage(t, n, page, opts...)
				if t.Logf("%s after %d bytes: %v, and stock %v", a.Name, page, ours, stock); ours > stock*7/10 {
					t.Fail()
				}
			}
		})
	}
}
