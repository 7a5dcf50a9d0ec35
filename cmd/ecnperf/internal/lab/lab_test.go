package lab

import (
	"context"
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/ecnquic/ecnquic/cc"
	"github.com/ecnquic/ecnquic/cmd/ecnperf/internal/session"
	"github.com/ecnquic/ecnquic/test/testkit"
	"github.com/ecnquic/ecnquic/testbed/link"
)

func TestBuiltInScenariosAreValid(t *testing.T) {
	for _, s := range Scenarios() {
		testkit.Check(t, s.Validate())
	}
	if length := Scenarios()[0].Length(); length > 15*time.Second {
		t.Errorf("the default takes %v: with a build, it must end within 30 s", length)
	}
}

// brief is a scenario with a small queue, which fills soon. These tests run in real time, so they assert no rate.
func brief(t *testing.T, name string) *Scenario {
	t.Helper()
	testkit.Socket(t)
	s, err := ByName(name)
	testkit.Check(t, err)
	s.Rate, s.RTT, s.WarmUp, s.Duration = 2*link.Mbps, 10*time.Millisecond, 500*time.Millisecond, 2*time.Second
	return &s
}

func TestOnlyFlowsWithECNAreMarked(t *testing.T) {
	found, err := brief(t, "requests").Run(t.Context())
	testkit.Check(t, err)
	for i, want := range []struct {
		name   string
		marked bool
	}{{"reno", true}, {"reno-noecn", false}, {"stock", true}} {
		r := found.Runs[i]
		if r.Name != want.name || r.Link.Marks > 0 != want.marked || r.Summary.CEMarks > 0 != want.marked ||
			!want.marked && r.Link.Drops == 0 || r.Exchanges.Count == 0 || r.Exchanges.Time.P50 < 10 {
			t.Errorf("%s: %+v, %+v, %+v", r.Name, r.Link, r.Summary, r.Exchanges)
		}
	}
}

func TestFaultSetsInAfterTheWarmUp(t *testing.T) {
	s := brief(t, "black-hole")
	s.Mixes, s.Fault = []Mix{"reno"}, link.Bleach
	found, err := s.Run(t.Context())
	testkit.Check(t, err)
	if got := found.Runs[0].Summary; got.ECN.Reason != cc.Bleached || got.PacketsECT == 0 {
		t.Errorf("%+v", got)
	}
}

func TestInterruptKeepsTheFiguresSoFar(t *testing.T) {
	s := brief(t, "l4s")
	s.Mixes, s.Duration = []Mix{"prague+cubic"}, time.Hour
	ctx, cancel := context.WithTimeout(t.Context(), 2*time.Second)
	defer cancel()
	found, err := s.Run(ctx)
	if !errors.Is(err, session.ErrInterrupted) || !found.Interrupted || len(found.Runs) != 1 || found.Runs[0].Flows[1].Controller != "cubic" {
		t.Errorf("%+v, %v", found, err)
	}
}

func TestLossAndTheBufferTakeEffect(t *testing.T) {
	s := brief(t, "lossy")
	s.Mixes, s.Loss, s.Buffer = []Mix{"bbr"}, 0.2, 3
	found, err := s.Run(t.Context())
	testkit.Check(t, err)
	const fullPacket = 6 // ms, at this rate
	if r := found.Runs[0]; r.Link.Drops < r.Summary.PacketsSent/10 || r.Link.Delay.P99 > (3+1)*fullPacket || found.Scenario.Buffer != 3 {
		t.Errorf("%+v, %+v", r.Link, r.Summary)
	}
}

func TestVideoRunsACallInEachQueue(t *testing.T) {
	s := brief(t, "video")
	// Audio that finds the window full waits, and can outlive an outage of its
	// lifetime and a period, 80 ms. This length gives an outage of twice that.
	s.Duration = 4 * time.Second
	found, err := s.Run(t.Context())
	testkit.Check(t, err)
	for i, r := range found.Runs {
		v := r.Video
		if r.Name != string(s.Mixes[i]) || v.Frames == v.Missing || v.Samples[len(v.Samples)/2+1].Link != 0.3*2e6 || v.Samples[0].Target < 150e3-1 || r.Summary.Bytes == 0 ||
			v.Audio.Missing == 0 || v.Audio.Missing == v.Audio.Frames {
			t.Errorf("%s: %+v, audio %+v", r.Name, v, v.Audio)
		}
	}
	s.Mixes = []Mix{"prague+cubic"}
	testkit.WantError(t, s.Validate(), "one call")
	s.Mixes = []Mix{"prague@pie"}
	testkit.WantError(t, s.Validate(), "unknown queue")
}

func TestARunPlaysATraceAndRecordsItsCapacity(t *testing.T) {
	trace, err := link.ReadTrace(strings.NewReader("10\n"))
	testkit.Check(t, err)
	const capacity = 1500 * 8 / 0.010
	s := brief(t, "rate-change")
	s.Mixes = []Mix{"cubic"}
	s.Follow("mine", trace)
	found, err := s.Run(t.Context())
	testkit.Check(t, err)
	r := found.Runs[0]
	if found.Scenario.Trace != "mine" || found.Scenario.LowRate != 0 || r.Summary.Bytes == 0 || r.Summary.Goodput > 1.1*capacity || r.Link.Capacity[3].Rate != capacity {
		t.Errorf("%+v: %+v, %+v", found.Scenario, r.Summary, r.Link)
	}
}

func TestResumeRecordsTheCourseOfTheLastTransfer(t *testing.T) {
	s := brief(t, "resume")
	s.Mixes, s.Rate, s.WarmUp, s.Duration = []Mix{"cubic"}, 30*link.Mbps, 0, time.Second
	found, err := s.Run(t.Context())
	testkit.Check(t, err)
	r := found.Runs[0]
	var delivered cc.Bytes
	for _, i := range r.Intervals {
		delivered += i.Bytes
	}
	if r.Exchanges.Count == 0 || delivered == 0 || delivered > s.Fetches[0]*11/10 || r.Intervals[0].Window == 0 {
		t.Errorf("%+v, with %d bytes in %+v", r.Exchanges, delivered, r.Intervals)
	}
}
