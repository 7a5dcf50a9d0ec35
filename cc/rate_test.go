package cc_test

import (
	"math"
	"testing"
	"time"

	"github.com/ecnquic/ecnquic/cc"
	"github.com/ecnquic/ecnquic/ecn"
)

type planner func(*cc.Sample) cc.Plan

func (p planner) Update(s *cc.Sample) cc.Plan { return p(s) }

func rateConfig(c cc.RateController) cc.Config {
	return cc.Config{Algorithm: cc.Algorithm{Codepoint: ecn.ECT0, New: func() cc.Controller { return cc.RateBased(c) }}}
}

func TestAFixedRateIsKeptAndSampled(t *testing.T) {
	const rate cc.Rate = 2.4e6
	var last cc.Sample
	s := newScripted(t, rateConfig(planner(func(s *cc.Sample) cc.Plan { last = *s; return cc.Plan{Rate: rate} })))
	start := s.now()
	s.runTo(1000)
	for what, got := range map[string]cc.Rate{
		"sent": cc.Rate(float64(s.last()) * mss * 8 / s.now().Sub(start).Seconds()), "sampled": last.Rate, "in Stats": s.Stats(s.now()).DeliveryRate,
	} {
		if math.Abs(float64(got/rate-1)) > 0.01 || last.AppLimited {
			t.Errorf("%s: %.0f bit/s, want %.0f", what, got, rate)
		}
	}
}

func TestASampleKnowsThatTheApplicationWasTheLimit(t *testing.T) {
	var last cc.Sample
	h := newHarness(t, rateConfig(planner(func(s *cc.Sample) cc.Plan { last = *s; return cc.Plan{Window: 10} })))
	for _, c := range []struct {
		pause time.Duration
		want  bool
	}{{0, false}, {rtt, true}, {0, false}} {
		h.Limit(h.now)
		h.wait(c.pause)
		if h.round(0); last.AppLimited != c.want {
			t.Errorf("after a pause of %v: %+v", c.pause, last)
		}
	}
}

func TestARateControllerIsHeldAndItsPathValidated(t *testing.T) {
	s := newScripted(t, rateConfig(&fixedRate{whole: 9.6e6}), span(mark, 100, math.MaxInt64))
	for s.Stats(s.now()).ECN != cc.ECNFailed && s.last() < 10_000 {
		s.runTo(s.last() + 2)
	}
	if stats := s.Stats(s.now()); stats.Holds == 0 || stats.Reductions.CE == 0 || stats.Reason != cc.AllCE || stats.PacingRate < 9e6 {
		t.Errorf("%+v", stats)
	}
}

func TestNoPlanCanStallAFlow(t *testing.T) {
	for _, bad := range []float64{0, -1, 1e-300, math.NaN(), math.Inf(1)} {
		plan := cc.Plan{Rate: cc.Rate(bad), Window: cc.Packets(bad), Burst: cc.Packets(bad)}
		h := newHarness(t, rateConfig(planner(func(*cc.Sample) cc.Plan { return plan })))
		for range 5 {
			h.ack(h.send(3), 0)
			if limit, until := h.Limit(h.now); limit == cc.WindowLimited || until.Sub(h.now) > 10*time.Second+ms || until < h.now || h.Window() < mss {
				t.Fatalf("%v: limit %v for %v, with a window of %d", bad, limit, until.Sub(h.now), h.Window())
			}
		}
	}
	if _, err := cc.NewSender(rateConfig(nil)); err == nil {
		t.Error("a nil controller was accepted")
	}
}
