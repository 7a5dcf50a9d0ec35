package comparison

import (
	"io"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/quic-go/quic-go"

	"github.com/ecnquic/ecnquic/internal/testkit"
	"github.com/ecnquic/ecnquic/testbed/link"
)

// A workload sends from a new connection's client to its server, and returns the goodput.
type workload struct {
	name  string
	sized bool
	run   func(t *testing.T, c *trial, p *testkit.Pair) link.Rate
}

var (
	bulk = workload{"bulk", false, func(t *testing.T, _ *trial, p *testkit.Pair) link.Rate {
		return testkit.Bulk(t, p.Client, p.Server).Rate(10 * time.Second)
	}}
	oneTransfer = workload{"one transfer", true, func(t *testing.T, c *trial, p *testkit.Pair) link.Rate {
		start := time.Now()
		testkit.Send(t, p.Client, p.Server, c.size).Wait(time.Hour)
		return rateOf(c.size, time.Since(start))
	}}
	page      = workload{"a page", true, loadPage}
	exchanges = workload{"small exchanges", false, exchange}

	workloads = []workload{bulk, oneTransfer, page, exchanges}
)

func rateOf(size int64, d time.Duration) link.Rate { return link.Rate(8 * float64(size) / d.Seconds()) }

// serve answers each request with as many bytes as it names.
func serve(conn *quic.Conn) {
	for {
		stream, err := conn.AcceptStream(conn.Context())
		if err != nil {
			return
		}
		go func() {
			request, _ := io.ReadAll(stream) // the fetch sees any failure
			testkit.Stagger()
			_, _ = stream.Write(make([]byte, len(request)*responsePerByte))
			testkit.Stagger()
			_ = stream.Close()
		}()
	}
}

const responsePerByte = 500

func fetch(t *testing.T, conn *quic.Conn, size int64) {
	testkit.Stagger()
	stream, err := conn.OpenStreamSync(t.Context())
	if err != nil {
		t.Error(err)
		return
	}
	request := make([]byte, max(size/responsePerByte, 1))
	_, _ = stream.Write(request)
	_ = stream.Close()
	if n, err := io.Copy(io.Discard, stream); err != nil || n != int64(len(request))*responsePerByte {
		t.Errorf("%d bytes of %d: %v", n, size, err)
	}
}

// loadPage fetches a document, then the objects that it names, then those that they name.
func loadPage(t *testing.T, c *trial, p *testkit.Pair) link.Rate {
	go serve(p.Client)
	d, start := dice{rand.New(rand.NewPCG(c.seed, 0))}, time.Now()
	for _, wave := range []int64{1, c.size * 6 / 10, c.size * 4 / 10} {
		var objects sync.WaitGroup
		for wave > 0 {
			size := int64(d.between(2e3, 100e3))
			wave -= size
			objects.Go(func() { fetch(t, p.Server, size) })
		}
		objects.Wait()
	}
	return rateOf(c.size, time.Since(start))
}

// exchange makes requests for 1 to 30 KB with pauses between them, four at a time. The pauses do not count.
func exchange(t *testing.T, c *trial, p *testkit.Pair) link.Rate {
	go serve(p.Client)
	var (
		callers sync.WaitGroup
		mu      sync.Mutex
		total   int64
		waited  time.Duration
	)
	for caller := range uint64(4) {
		callers.Go(func() {
			d := dice{rand.New(rand.NewPCG(c.seed, caller))}
			for range 40 {
				time.Sleep(d.time(5*ms, 200*ms))
				size, start := int64(d.between(1e3, 30e3)), time.Now()
				fetch(t, p.Server, size)
				mu.Lock()
				total, waited = total+size, waited+time.Since(start)
				mu.Unlock()
			}
		})
	}
	callers.Wait()
	return rateOf(total, waited)
}

// An outcome is what one controller got of a trial.
type outcome struct {
	goodput link.Rate
	delay   time.Duration // the 95th percentile of the sender's RTT, over time
}

// run runs a trial under a controller.
func (c *trial) run(t *testing.T, controller string) (o outcome) {
	testkit.Run(t, c.link(), func(t *testing.T, n *testkit.Network) {
		if c.cross {
			other := n.Stock()
			testkit.Bulk(t, other.Client, other.Server)
			time.Sleep(3 * time.Second)
		}
		pair, done := connect(n, controller), make(chan struct{})
		go func() {
			defer close(done)
			o.goodput = c.workload.run(t, c, pair)
		}()
		rtts := watchRTT(pair.Client, done)
		o.delay = rtts[len(rtts)*95/100]
	})
	return o
}

func watchRTT(conn *quic.Conn, done <-chan struct{}) (sorted []time.Duration) {
	// Timers that are due at one instant fire in random order. An odd period keeps this one apart from the link's.
	const period = 5*ms + 1
	for {
		sorted = append(sorted, conn.ConnectionStats().LatestRTT)
		select {
		case <-time.After(period):
		case <-done:
			slices.Sort(sorted)
			return sorted
		}
	}
}
