package transport_test

// These tests weigh the heap and count goroutines, so none is parallel.

import (
	"math/rand/v2"
	"runtime"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/quic-go/quic-go"

	"github.com/ecnquic/ecnquic/cc"
	"github.com/ecnquic/ecnquic/test/testkit"
	"github.com/ecnquic/ecnquic/testbed/link"
	"github.com/ecnquic/ecnquic/transport"
)

// A cost is what attaching, and then using, adds to each connection.
type cost struct{ idle, used, allocations float64 }

// crowd opens many connections to one socket.
func crowd(t *testing.T, count int) (c cost) {
	testkit.Run(t, testkit.Symmetric(rtt, link.Path{Mark: 0.02}), func(t *testing.T, n *testkit.Network) {
		pairs := make([]*testkit.Pair, count)
		for i := range pairs {
			pairs[i] = n.Stock()
		}
		time.Sleep(time.Second)
		heap, goroutines := testkit.LiveHeap(), runtime.NumGoroutine()
		each := func(total int64) float64 { return float64(total) / float64(count) }

		for _, p := range pairs {
			p.ServerFlow = testkit.Attach(t, p.Server)
		}
		synctest.Wait()
		c.idle = each(testkit.LiveHeap() - heap)
		if added := runtime.NumGoroutine() - goroutines; added > 0 {
			t.Errorf("attaching %d connections added %d goroutines", count, added)
		}

		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		transfers := make([]*testkit.Transfer, count)
		for i, p := range pairs {
			transfers[i] = testkit.Send(t, p.Server, p.Client, 30_000)
			time.Sleep(time.Millisecond)
		}
		time.Sleep(time.Second)
		for i, x := range transfers {
			x.Wait(time.Second)
			testkit.WantECN(t, pairs[i].ServerFlow, cc.ECNCapable, "")
		}
		runtime.ReadMemStats(&after)
		c.used, c.allocations = each(testkit.LiveHeap()-heap), each(int64(after.Mallocs-before.Mallocs))
		runtime.KeepAlive(pairs)
	})
	t.Logf("%d connections, each: %.0f bytes for attaching; after a transfer, %.0f bytes at both ends; %.0f allocations",
		count, c.idle, c.used, c.allocations)
	return c
}

func TestCostGrowsNoFasterThanTheConnections(t *testing.T) {
	testkit.SkipIfShort(t)
	few, many := crowd(t, 100), crowd(t, 1000)
	if max(few.idle, many.idle) >= 8000 {
		t.Error("want under 8 KB for attaching")
	}
	if many.used > 1.2*few.used || many.allocations > 1.2*few.allocations {
		t.Error("a connection costs more among 1000 than among 100")
	}
}

func TestMemoryFollowsTheFlightNotTheAge(t *testing.T) {
	testkit.SkipIfShort(t)
	testkit.Run(t, testkit.Symmetric(rtt, link.Path{Rate: 100 * link.Mbps, Queue: link.RED{}}), func(t *testing.T, n *testkit.Network) {
		pair := n.Connect()
		idleAfter := func(size int64) int64 {
			testkit.Send(t, pair.Client, pair.Server, size).Wait(time.Hour)
			time.Sleep(time.Second)
			return testkit.LiveHeap()
		}
		const packets = 100_000
		young := idleAfter(10 << 20)
		if grown := idleAfter(packets*testkit.PacketSize) - young; grown > packets/2 {
			t.Errorf("%d more packets left %d more bytes", packets, grown)
		}
	})
}

// A mover takes a client back and forth between two sockets. A Transport for each migration would itself grow the heap.
type mover struct {
	spare []*quic.Transport
	path  *quic.Path
}

func (m *mover) move(n *testkit.Network, pair *testkit.Pair) (err error) {
	if m.spare == nil {
		m.spare = []*quic.Transport{n.Transport(n.Client()), n.Transport(n.Client())}
	}
	slices.Reverse(m.spare)
	old := m.path
	if m.path, err = tryToMigrate(pair, m.spare[0]); err != nil || old == nil {
		return err
	}
	time.Sleep(time.Second)
	return old.Close() // or it would keep its connection ID
}

// stockKeepsUp reports whether this quic-go, left to itself, follows a client through many changes of path.
func stockKeepsUp(t *testing.T) (keepsUp bool) {
	testkit.Run(t, testkit.Bottleneck(), func(t *testing.T, n *testkit.Network) {
		pair, m := n.Stock(), new(mover)
		for change := range 20 {
			if time.Sleep(time.Minute); change%2 == 1 {
				pair.Socket.Rebind()
			} else if m.move(n, pair) != nil {
				return
			}
			x := testkit.Send(t, pair.Client, pair.Server, 100_000)
			if time.Sleep(time.Minute); x.Received() < 100_000 {
				return
			}
		}
		keepsUp = true
	})
	return keepsUp
}

func TestAVirtualDay(t *testing.T) {
	testkit.SkipIfShort(t)
	config := func() link.Config {
		path := link.Path{Delay: rtt / 2, Rate: 2 * link.Mbps, Queue: link.RED{}, Loss: 0.005, Mark: 0.02, Reorder: 0.005, Jitter: rtt / 10}
		return link.Config{Forward: path, Reverse: path, Seed: 1}
	}
	keepsUp := stockKeepsUp(t)
	// A goroutine that outlives the connection fails the test: synctest waits for them all.
	testkit.ForEach(t, config, func(t *testing.T, n *testkit.Network, with transport.Option) {
		n.ClientConfig.KeepAlivePeriod = 2 * time.Minute
		pair, random := n.Connect(with), rand.New(rand.NewPCG(1, 2))
		m := new(mover)
		move, rebind := func() { testkit.Check(t, m.move(n, pair)) }, func() { pair.Socket.Rebind() }
		if !keepsUp {
			t.Log("one change of path only: stock quic-go does not survive many")
			move, rebind = sync.OnceFunc(move), func() {}
		}
		var heap int64
		for start := time.Now(); time.Since(start) < 24*time.Hour; {
			if heap == 0 && time.Since(start) > 4*time.Hour {
				heap = testkit.LiveHeap()
			}
			eventfulSpell(t, n, pair, random, move, rebind)
			time.Sleep(time.Duration(random.Int64N(int64(15 * time.Minute))))
		}
		up, down, grown := pair.ClientFlow.Stats(), pair.ServerFlow.Stats(), testkit.LiveHeap()-heap
		t.Logf("the heap grew by %d bytes; the client: %+v", grown, up)
		if up.InFlight != 0 || down.InFlight != 0 || grown > 128<<10 {
			t.Errorf("something is left behind; the server: %+v", down)
		}
	})
}

// eventfulSpell sends both ways while the path breaks, mends or moves.
func eventfulSpell(t *testing.T, n *testkit.Network, pair *testkit.Pair, random *rand.Rand, move, rebind func()) {
	up := testkit.Send(t, pair.Client, pair.Server, 1+random.Int64N(150_000))
	down := testkit.Send(t, pair.Server, pair.Client, 1+random.Int64N(150_000))
	time.Sleep(time.Duration(random.Int64N(int64(500 * time.Millisecond))))
	switch direction := link.Direction(random.IntN(2)); random.IntN(12) {
	case 0:
		move()
	case 1:
		rebind()
	case 2:
		n.SetFault(direction, link.Outage)
		time.Sleep(time.Duration(random.Int64N(int64(20 * time.Second))))
		n.SetFault(direction, link.NoFault)
	case 3, 4, 5, 6:
		n.SetFault(direction, link.NoFault)
	default:
		n.SetFault(direction, []link.Fault{link.Bleach, link.Remark, link.BlackHole, link.AllCE}[random.IntN(4)])
	}
	up.Wait(3 * time.Minute)
	down.Wait(3 * time.Minute)
}
