package transport_test

import (
	"errors"
	"math"
	"slices"
	"testing"
	"time"

	"github.com/ecnquic/ecnquic/cc"
	"github.com/ecnquic/ecnquic/test/testkit"
	"github.com/ecnquic/ecnquic/testbed/link"
	"github.com/ecnquic/ecnquic/transport"
)

// A household is one user's connections.
type household struct {
	*testkit.Network
	group *transport.RateGroup
	pairs []*testkit.Pair
}

func withHousehold(t *testing.T, rate cc.Rate, test func(t *testing.T, h *household)) {
	t.Helper()
	testkit.Run(t, testkit.Symmetric(20*ms, link.Path{}), func(t *testing.T, n *testkit.Network) {
		group, err := transport.NewRateGroup(rate)
		testkit.Check(t, err)
		test(t, &household{Network: n, group: group})
	})
}

// join takes the controllers in turn, quic-go's own among them.
func (h *household) join() *testkit.Pair {
	pair := h.Stock()
	flow, err := transport.Observe(pair.Client)
	if a, ours := map[int]cc.Algorithm{1: cc.Cubic(), 2: cc.BBR(), 3: cc.Prague()}[len(h.pairs)%4]; ours && err == nil {
		err = flow.SetAlgorithm(a)
	}
	testkit.Check(h.T, errors.Join(err, flow.Join(h.group)))
	pair.ClientFlow = flow
	h.pairs = append(h.pairs, pair)
	return pair
}

func (h *household) download() {
	pair := h.join()
	testkit.Bulk(h.T, pair.Client, pair.Server)
}

// rates returns what each member sends in the next second, and their sum.
func (h *household) rates() (each []cc.Rate, sum cc.Rate) {
	each = make([]cc.Rate, len(h.pairs))
	for i, pair := range h.pairs {
		each[i] = -cc.Rate(8 * pair.Client.ConnectionStats().BytesSent)
	}
	time.Sleep(time.Second)
	for i, pair := range h.pairs {
		each[i] += cc.Rate(8 * pair.Client.ConnectionStats().BytesSent)
		sum += each[i]
	}
	return each, sum
}

func (h *household) want(what string, rates ...cc.Rate) {
	h.T.Helper()
	time.Sleep(2 * time.Second)
	each, sum := h.rates()
	var total cc.Rate
	for _, rate := range rates {
		total += rate
	}
	near := func(got, want cc.Rate) bool { return math.Abs(float64(got-want)) <= 0.03*float64(want)+2e4 }
	if math.Abs(float64(sum/total-1)) > 0.02 || !slices.EqualFunc(each, rates, near) {
		h.T.Errorf("%s: %.0f, want %.0f", what, each, rates)
	}
}

func TestAGroupSharesOneCap(t *testing.T) {
	withHousehold(t, 4e6, func(t *testing.T, h *household) {
		h.download()
		h.join()
		h.want("a lone download", 4e6, 0)
		for range 3 {
			h.download()
		}
		h.want("four", 1e6, 0, 1e6, 1e6, 1e6)
		testkit.Check(t, h.pairs[0].ClientFlow.SetMaxRate(4e5))
		h.want("one with a cap of its own", 4e5, 0, 1.2e6, 1.2e6, 1.2e6)
		testkit.Check(t, errors.Join(h.pairs[0].ClientFlow.Join(nil), h.group.SetMaxRate(9e6)))
		h.want("after it has left, and a rise", 4e5, 0, 3e6, 3e6, 3e6)
		testkit.Check(t, h.pairs[4].Client.CloseWithError(0, ""))
		h.want("after one has closed", 4e5, 0, 4.5e6, 4.5e6, 0)
	})
}

func TestAShortReplyDoesNotWaitBehindItsGroup(t *testing.T) {
	withHousehold(t, 4e6, func(t *testing.T, h *household) {
		for range 16 {
			h.download()
		}
		idle := h.join()
		time.Sleep(5 * time.Second)
		start := time.Now()
		testkit.Send(t, idle.Client, idle.Server, 20e3).Wait(time.Minute)
		// At the group's whole rate it takes 40 ms, and at an even share 680.
		if took := time.Since(start); took > 80*ms {
			t.Errorf("it took %v", took)
		}
	})
}

func TestAGroupHoldsWhenManyMembersStartAtOnce(t *testing.T) {
	testkit.SkipIfShort(t)
	withHousehold(t, 4e6, func(t *testing.T, h *household) {
		for range testkit.Count(200, 1000, 1000) {
			h.join()
		}
		time.Sleep(time.Second)
		for _, pair := range h.pairs {
			stream, err := pair.Client.OpenUniStream()
			testkit.Check(t, err)
			go func() { _, _ = stream.Write(make([]byte, 50e3)) }()
		}
		for range 3 {
			if _, sum := h.rates(); math.Abs(float64(sum/4e6-1)) > 0.02 {
				t.Errorf("%.0f bit/s", sum)
			}
		}
	})
}

func TestAGroupRefusesABadRate(t *testing.T) {
	_, err := transport.NewRateGroup(-1)
	testkit.WantError(t, err, "maximum rate")
	group, err := transport.NewRateGroup(0)
	testkit.Check(t, err)
	testkit.WantError(t, group.SetMaxRate(cc.Rate(math.NaN())), "maximum rate")
}
