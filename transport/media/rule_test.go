package media

import (
	"testing"
	"time"

	"github.com/ecnquic/ecnquic/cc"
)

const baseRTT = 40 * time.Millisecond

// A script tells a rule what is delivered, step by step.
type script struct {
	*rule
	now     time.Time
	marking bool // every packet
}

func newScript(allowed cc.Rate) *script {
	s := &script{now: time.Unix(0, 0)}
	s.rule = newRule(s.now, Config{Min: 100e3, Max: 100e6}, facts{allowed: allowed, sustained: allowed, packetSize: 1200, baseRTT: baseRTT})
	return s
}

func (s *script) deliver(rate cc.Rate, queue, duration time.Duration) {
	for range duration / step {
		f := s.facts
		f.delivered, f.awaiting, f.rtt = f.delivered+sizeIn(step, rate), true, cc.RTT{Latest: baseRTT + queue, Min: baseRTT, Smoothed: baseRTT + queue}
		if s.marking {
			f.marked += uint64(sizeIn(step, rate) / f.packetSize)
		}
		s.now = s.now.Add(step)
		s.update(s.now, f)
	}
}

func want(t *testing.T, what string, got, want cc.Rate) {
	t.Helper()
	if got < 0.99*want || got > 1.01*want {
		t.Errorf("%s is %.0f, want %.0f", what, got, want)
	}
}

func TestTheSearchLeadsWhatIsDelivered(t *testing.T) {
	s := newScript(50e6)
	s.deliver(2e6, 0, 2*time.Second)
	want(t, "the capacity", s.capacity, 3*2e6)
}

func TestAStandingQueueSetsTheCapacity(t *testing.T) {
	s := newScript(50e6)
	s.deliver(8e6, 0, 2*time.Second)
	s.deliver(8e6, 30*time.Millisecond, step)
	want(t, "the capacity", s.capacity, 0.95*8e6)
	s.deliver(1e6, 0, 5*time.Second)
	if s.capacity > 8e6 {
		t.Errorf("a capacity that was not in use grew to %.0f", s.capacity)
	}
}

func TestTheControllerAndABacklogLowerTheTarget(t *testing.T) {
	s := newScript(4e6)
	s.deliver(4e6, 0, 2*time.Second)
	want(t, "the target", s.target(s.now, 0), 0.8*4e6)
	want(t, "the target behind 20 ms", s.target(s.now, sizeIn(20*time.Millisecond, 4e6)), 0.8*4e6/2)
	s.sustained = 3e6
	want(t, "the target under a small window", s.target(s.now, 0), 0.92*3e6)
	want(t, "the target in an outage", s.target(s.now.Add(time.Second), 0), 0)
}

func TestAQueueThatNeverShrinksIsTheRoute(t *testing.T) {
	s := newScript(50e6)
	s.deliver(8e6, 0, 2*time.Second)
	s.deliver(2e6, 100*time.Millisecond, 2*time.Second)
	want(t, "the capacity", s.capacity, 3*2e6)
}

func TestAFasterCallYieldsMoreToTheSameQueue(t *testing.T) {
	for rate, kept := range map[cc.Rate]cc.Rate{3e6: 0.8, 12e6: 0.7} {
		s := newScript(50e6)
		s.deliver(rate, 0, 2*time.Second)
		s.deliver(rate/10, 0, deliverySteps*step) // so that the floor of the delivery is out of the way
		s.capacity, s.searching = rate, false
		s.endProbe(s.now, 0)
		s.deliver(rate/10, s.tolerance()+10*time.Millisecond, step)
		want(t, "the capacity", s.capacity, kept*rate)
	}
}

func TestMarksTellOtherFlowsFromOnesOwnQueue(t *testing.T) {
	const rate = 9.6e6 // a packet a millisecond
	for queue, share := range map[time.Duration]cc.Rate{0: 1.1, 2 * time.Millisecond: 0.8 * (1 - 7.0/3*2/40)} {
		s := newScript(rate)
		s.deliver(rate, 0, 2*time.Second)
		s.marking = true
		s.deliver(rate, queue, 7*time.Second)
		want(t, "the target with marks at "+queue.String(), s.target(s.now, 0), share*rate)
	}
}
