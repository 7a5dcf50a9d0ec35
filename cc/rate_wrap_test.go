package cc_test

import (
	"math"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/ecnquic/ecnquic/cc"
	"github.com/ecnquic/ecnquic/ecn"
)

func harnessOf(t *testing.T, name string, c cc.Controller) *harness {
	t.Helper()
	return newHarness(t, cc.Config{Algorithm: cc.Algorithm{Name: name, Codepoint: ecn.ECT0, New: func() cc.Controller { return c }}})
}

func TestAWrapperOfARateBasedControllerIsRefused(t *testing.T) {
	type embedding struct{ cc.Controller }
	type holding struct {
		cc.Controller
		inner *embedding
	}
	for name, wrap := range map[string]func(cc.Controller) cc.Controller{
		"by value":         func(c cc.Controller) cc.Controller { return embedding{c} },
		"by pointer":       func(c cc.Controller) cc.Controller { return &embedding{c} },
		"twice":            func(c cc.Controller) cc.Controller { return embedding{&embedding{c}} },
		"in a named field": func(c cc.Controller) cc.Controller { return &holding{cc.Reno().New(), &embedding{c}} },
	} {
		for _, a := range cc.Algorithms() {
			_, err := cc.NewSender(cc.Config{Algorithm: cc.Algorithm{Name: a.Name, Codepoint: a.Codepoint, New: func() cc.Controller { return wrap(a.New()) }}})
			refused := err != nil && strings.Contains(err.Error(), "NewBBR")
			if rateBased := a.Name == "bbr" || a.Name == "ledbat"; refused != rateBased {
				t.Errorf("%s, wrapped %s: %v", a.Name, name, err)
			}
		}
	}
}

func TestAWrappedBBRRunsAsBBRAndLeavesItsSampleAlone(t *testing.T) {
	inner := cc.NewBBR()
	wrapped := harnessOf(t, "bbr", cc.RateBased(planner(func(s *cc.Sample) cc.Plan {
		before := *s
		before.Losses = slices.Clone(s.Losses)
		plan := inner.Update(s)
		if !reflect.DeepEqual(before, *s) {
			t.Fatalf("%+v became %+v", before, *s)
		}
		return plan
	})))
	plain := newHarness(t, cc.Config{Algorithm: cc.BBR(), InitialWindow: 10})
	for _, h := range []*harness{wrapped, plain} {
		h.rounds(3, 0)
		flight := h.fill()
		h.wait(h.rtt.Latest)
		h.ack(flight[1:], 1, flight[0])
	}
	if wrapped.stats() != plain.stats() {
		t.Errorf("wrapped: %+v\nplain: %+v", wrapped.stats(), plain.stats())
	}
}

func TestASanePlanTakesEffectAtOnce(t *testing.T) {
	for _, rate := range []cc.Rate{1e-9, 1, cc.Rate(math.Inf(1))} {
		h := harnessOf(t, "planned", cc.RateBased(planner(func(*cc.Sample) cc.Plan { return cc.Plan{Rate: rate, Window: 5000} })))
		h.SetRTT(h.rtt)
		h.ack(h.send(10), 0)
		rate = 1000 * mss * 8
		sent := 0
		for end := h.now.Add(time.Second); h.now < end; {
			limit, until := h.Limit(h.now)
			h.now = until
			if limit == cc.NoLimit {
				h.ack(h.send(1), 0)
				sent++
			}
		}
		if sent < 900 || sent > 1010 {
			t.Errorf("%d packets in a second, want 1000", sent)
		}
	}
}
