package transport_test

import (
	"context"
	"crypto/tls"
	"io"
	"log/slog"
	"reflect"
	"runtime"
	"sync"
	"testing"
	"time"

	"github.com/quic-go/quic-go"

	"github.com/ecnquic/ecnquic/cc"
	"github.com/ecnquic/ecnquic/test/testkit"
	"github.com/ecnquic/ecnquic/testbed/link"
	"github.com/ecnquic/ecnquic/transport"
)

// A figures is what both a flow and the totals have.
type figures struct{ connections, sent, marks, lost, cuts, holds uint64 }

func (f *figures) add(connections uint64, sent cc.SentCounts, marks, lost uint64, cuts cc.Reductions, holds uint64) {
	*f = figures{
		f.connections + connections, f.sent + sent.NotECT + sent.ECT0 + sent.ECT1, f.marks + marks, f.lost + lost,
		f.cuts + cuts.CE + cuts.Loss + cuts.Persistent, f.holds + holds,
	}
}

func (f *figures) below(other figures) bool {
	return f.connections < other.connections || f.sent < other.sent || f.marks < other.marks || f.lost < other.lost || f.cuts < other.cuts
}

func figuresOf(totals []transport.Totals) map[string]figures {
	all := map[string]figures{}
	for _, t := range totals {
		var f figures
		f.add(t.Connections, t.Sent, t.CEMarks, t.Lost, t.Reductions, t.Holds)
		all[t.Controller] = f
	}
	return all
}

// A fleet is a governed server that sends each client 20 KB.
type fleet struct {
	governor *transport.Governor
	serving  sync.WaitGroup
	mu       sync.Mutex
	flows    map[string]figures
}

func (f *fleet) serve(conn *quic.Conn) {
	flow := f.governor.Attach(conn)
	if stream, err := conn.OpenUniStream(); err == nil {
		_, _ = stream.Write(make([]byte, 20_000))
		_ = stream.Close()
	}
	<-conn.Context().Done()
	f.mu.Lock()
	defer f.mu.Unlock()
	s := flow.Stats()
	sum := f.flows[s.Controller]
	sum.add(1, s.Sent, s.CEMarks, s.Lost+s.Spurious, s.Reductions, s.Holds)
	f.flows[s.Controller] = sum
}

func visit(ctx context.Context, n *testkit.Network, from *quic.Transport) {
	if conn, err := from.Dial(ctx, n.Listener().Addr(), n.ClientTLS, n.ClientConfig); err == nil {
		if stream, err := conn.AcceptUniStream(ctx); err == nil {
			_, _ = io.Copy(io.Discard, stream) // stock may not get through a broken path
		}
		time.Sleep(rtt)
		_ = conn.CloseWithError(0, "")
	}
}

// It weighs the heap and counts goroutines, so it is not parallel.
func TestTotalsEqualTheFlowsAndNothingIsLeft(t *testing.T) {
	const atOnce, warmUp = 20, 30
	waves := 30
	if testkit.Thorough() {
		waves = 100_000 / atOnce
	}
	config := link.Config{Forward: link.Path{Delay: rtt / 2}, Reverse: link.Path{Delay: rtt / 2, Mark: 0.05, Loss: 0.02, Reorder: 0.02}}
	testkit.Run(t, config, func(t *testing.T, n *testkit.Network) {
		n.ClientTLS.CurvePreferences, n.ClientConfig.MaxIdleTimeout = []tls.CurveID{tls.X25519}, 20*time.Second
		f := &fleet{governor: newGovernor(t, transport.GovernorConfig{Logger: slog.New(slog.NewTextHandler(io.Discard, nil))}), flows: map[string]figures{}}
		listener, clients := n.Listener(), n.Transport(n.Client())
		go func() {
			for conn, err := listener.Accept(t.Context()); err == nil; conn, err = listener.Accept(t.Context()) {
				f.serving.Go(func() { f.serve(conn) })
			}
		}()
		var heap, goroutines int64
		var last map[string]figures
		for wave := range warmUp + waves {
			if wave == warmUp { // pools and maps have grown to fit
				time.Sleep(time.Minute)
				heap, goroutines = testkit.LiveHeap(), int64(runtime.NumGoroutine())
			}
			n.SetFault(link.Reverse, []link.Fault{link.NoFault, link.Bleach, link.NoFault, link.BlackHole, link.Remark}[wave%5])
			var visitors sync.WaitGroup
			for range atOnce {
				visitors.Go(func() { visit(t.Context(), n, clients) })
			}
			time.Sleep(rtt + time.Duration(wave%40)*ms)
			testkit.Check(t, f.governor.Switch([]transport.Policy{"cubic", "not-ect", "prague", "stock", "default", "reno-abe"}[wave%6]))
			now := figuresOf(f.governor.Totals())
			for name, earlier := range last {
				if later := now[name]; later.below(earlier) {
					t.Fatalf("%s fell from %+v to %+v", name, earlier, later)
				}
			}
			last = now
			visitors.Wait()
		}
		time.Sleep(time.Minute)
		heap, goroutines = testkit.LiveHeap()-heap, int64(runtime.NumGoroutine())-goroutines
		f.mu.Lock()
		defer f.mu.Unlock()
		totals := f.governor.Totals()
		t.Logf("%d connections left %d bytes and %d goroutines", waves*atOnce, heap, goroutines)
		if !reflect.DeepEqual(figuresOf(totals), f.flows) || heap > 200_000 || goroutines > 0 || len(totals) != 5 {
			t.Errorf("totals %+v, flows %+v", totals, f.flows)
		}
	})
}
