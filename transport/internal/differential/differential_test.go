package differential

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"os"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/quic-go/quic-go"

	"github.com/ecnquic/ecnquic/cc"
	"github.com/ecnquic/ecnquic/test/testkit"
	"github.com/ecnquic/ecnquic/testbed/link"
	"github.com/ecnquic/ecnquic/transport"
)

// A run is one scenario, with flows or without.
type run struct {
	*testkit.Network
	scenario   *scenario
	attached   bool
	client     *quic.Conn
	socket     *link.Conn
	background sync.WaitGroup
	flows      [2]atomic.Pointer[transport.Flow]
}

// play returns why the connection failed, if it did. Anything worse fails the test,
// and so does a goroutine that is left: virtual time waits for them all.
func play(t *testing.T, s *scenario, seed uint64, attached bool) (failure error) {
	var sent [2]atomic.Int64
	var dialling atomic.Bool
	paths := s.paths
	for i := range paths {
		paths[i].Script = func(link.Packet) link.Action {
			if dialling.Load() && s.handshakeDrops[i]>>(sent[i].Add(1)-1)&1 == 1 {
				return link.Drop
			}
			return link.Pass
		}
	}
	testkit.Run(t, link.Config{Forward: paths[0], Reverse: paths[1], Seed: seed}, func(t *testing.T, n *testkit.Network) {
		config := n.ClientConfig
		config.DisablePathMTUDiscovery, config.MaxIdleTimeout, config.KeepAlivePeriod = !s.discoverMTU, s.idleTimeout, 10*time.Second
		config.HandshakeIdleTimeout = time.Minute
		if slices.ContainsFunc(s.steps, func(s step) bool { return s.action == migrate || s.action == rebind }) {
			config.Tracer = breakSpins
		}
		if n.Retry = s.retry; s.handshake != oneRTT {
			n.PrepareResumption(s.handshake == zeroRTTAccepted)
		}
		n.Listener()
		crowd, disperse := context.WithCancel(t.Context())
		gatherCrowd(crowd, n, s.crowd)
		dialling.Store(true)
		r := &run{Network: n, scenario: s, attached: attached, socket: n.Client()}
		ctx, cancel := context.WithCancel(t.Context())
		r.background.Go(func() { r.accept(ctx) })
		failure = r.work(ctx)
		disperse() // behind its queue, some keep-alive would always be in flight
		if failure == nil {
			r.wantRest()
		}
		if cancel(); r.client != nil {
			_ = r.client.CloseWithError(0, "")
		}
		r.background.Wait()
	})
	return failure
}

func (r *run) accept(ctx context.Context) {
	for conn, err := r.Listener().Accept(ctx); err == nil; conn, err = r.Listener().Accept(ctx) {
		context.AfterFunc(ctx, func() { _ = conn.CloseWithError(0, "") })
		r.attach(conn, 1)
		r.background.Go(func() { r.serve(conn) })
	}
}

// attach also watches the flow for as long as the connection lives. The paths are all sound.
func (r *run) attach(conn *quic.Conn, end int) {
	if !r.attached {
		return
	}
	s := r.scenario
	attach := sync.OnceValues(func() (*transport.Flow, error) {
		return transport.Attach(conn, transport.WithAlgorithm(s.algorithm), transport.WithInitialWindow(s.window))
	})
	if s.attachAfter[end] == 0 {
		_, _ = attach() // before any data
	}
	r.background.Go(func() {
		time.Sleep(s.attachAfter[end])
		flow, err := attach()
		if err != nil {
			if !errors.Is(err, transport.ErrClosed) {
				r.T.Error(err)
			}
			return
		}
		for r.flows[end].Store(flow); conn.Context().Err() == nil; time.Sleep(5 * time.Second) {
			if stats := flow.Stats(); stats.ECN == cc.ECNFailed {
				r.T.Errorf("end %d blames the path: %+v", end, stats)
				return
			}
		}
	})
}

func (r *run) work(ctx context.Context) (err error) {
	if r.client, err = r.Transport(r.socket).DialEarly(ctx, r.Listener().Addr(), r.ClientTLS, r.ClientConfig); err != nil {
		return err
	}
	r.attach(r.client, 0)
	first := r.scenario.steps[0]
	if err = r.exchange(first); errors.Is(err, quic.Err0RTTRejected) {
		if _, err = r.client.NextConnection(ctx); err == nil {
			err = r.exchange(first)
		}
	}
	r.background.Go(func() { r.readDatagrams(r.client, func([]byte) {}) })
	for _, s := range r.scenario.steps[1:] {
		if err == nil {
			err = r.perform(s)
		}
	}
	return err
}

// wantRest waits for a moment without even a keep-alive in flight.
func (r *run) wantRest() {
	for end := range r.flows {
		flow := r.flows[end].Load()
		for start := time.Now(); flow != nil && flow.Stats().InFlight != 0 && r.client.Context().Err() == nil; time.Sleep(time.Second) {
			if time.Since(start) > patience {
				r.T.Errorf("end %d never comes to rest: %+v", end, flow.Stats())
				return
			}
		}
	}
}

func seeds(t *testing.T) (first, last uint64) {
	usual := "150"
	if testing.Short() {
		usual = "20"
	}
	from, to, isRange := strings.Cut(cmp.Or(os.Getenv("ECNQUIC_CASES"), usual), "-")
	if !isRange {
		from, to = "1", from
	}
	first, fromErr := strconv.ParseUint(from, 10, 64)
	last, toErr := strconv.ParseUint(to, 10, 64)
	testkit.Check(t, errors.Join(fromErr, toErr))
	return first, last
}

func TestAFlowDoesNoHarm(t *testing.T) {
	var both, onlyStock, onlyOurs float64
	first, last := seeds(t)
	for seed := first; seed <= last; seed++ {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			s := draw(t, seed)
			switch stock, ours := play(t, s, seed, false), play(t, s, seed, true); {
			case stock != nil && ours != nil:
				both++
			case stock != nil:
				onlyStock++
			case ours != nil:
				onlyOurs++
				wantBadLuck(t, s, seed, ours)
			}
			if t.Failed() {
				t.Logf("%+v\nECNQUIC_CASES=%d-%[2]d go test ./transport/internal/differential", *s, seed)
			}
		})
	}
	t.Logf("of %d connections, %v failed either way, %v only under stock, and %v only with a flow", last-first+1, both, onlyStock, onlyOurs)
	if onlyOurs-onlyStock > 3*math.Sqrt(onlyOurs+onlyStock) {
		t.Error("chance does not explain that difference")
	}
}

// wantBadLuck plays a failure again. The two runs lose different packets, so one failure proves nothing.
func wantBadLuck(t *testing.T, s *scenario, seed uint64, failure error) {
	// A flow that yields takes longer, and so dies more often on a path that kills at random.
	// It takes this many replays to tell that from a fault that nearly always ends the connection.
	const replays = 48
	excess := 0
	for i := range uint64(replays) {
		if play(t, s, seed+i<<32, true) != nil {
			excess++
		}
		if play(t, s, seed+i<<32, false) != nil {
			excess--
		}
	}
	if t.Logf("failed with a flow, and in %d replays %d times more than stock: %v", replays, excess, failure); excess > replays*2/3 {
		t.Fail()
	}
}
