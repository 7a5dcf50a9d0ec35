package measure

import (
	"context"
	"errors"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/ecnquic/ecnquic/cc"
	"github.com/ecnquic/ecnquic/cmd/ecnperf/internal/render"
	"github.com/ecnquic/ecnquic/cmd/ecnperf/internal/result"
	"github.com/ecnquic/ecnquic/cmd/ecnperf/internal/session"
	"github.com/ecnquic/ecnquic/test/testkit"
	"github.com/ecnquic/ecnquic/testbed/link"
)

func wantGoodput(t *testing.T, s *result.Summary, low, high link.Rate) {
	t.Helper()
	if got := link.Rate(s.Goodput); got < low || got > high {
		t.Errorf("want a goodput of %v to %v: %+v", low, high, s)
	}
}

func TestEachDirectionReportsItsOwnSender(t *testing.T) {
	for direction, way := range map[result.Direction]link.Direction{result.Forward: link.Forward, result.Reverse: link.Reverse} {
		for _, controller := range session.Controllers() {
			t.Run(string(direction)+"/"+controller, func(t *testing.T) {
				withBench(t, session.ServerConfig{}, func(t *testing.T, b *bench) {
					c := b.client()
					c.Plan.Direction, c.Controllers = direction, []session.Controller{session.Controller(controller)}
					found := mustRun(t, c)
					s, marks := found.Summary, b.Stats(way).Marks
					// Only the receiver's count stays under the link's rate: the sender has filled the queue too.
					wantGoodput(t, s, 0.7*linkRate, 0.97*linkRate)
					if s.CEMarks == 0 || s.CEMarks > marks || s.PacketsLost > b.Stats(way).Drops || s.ECN.State != cc.ECNCapable ||
						s.Stalled != 0 || s.RTT.Min < 40 || s.RTT.Min > 46 || s.RTT.P50 <= s.RTT.Min || s.RTT.P99 < s.RTT.P50 {
						t.Errorf("the link made %d marks: %+v", marks, s)
					}
					var sum result.Counts
					for _, in := range found.Intervals {
						sum.Add(in.Counts)
					}
					if len(found.Intervals) != 5 || sum.Bytes != s.Bytes || sum.CEMarks != s.CEMarks {
						t.Errorf("%d intervals add up to %+v", len(found.Intervals), sum)
					}
				})
			})
		}
	}
}

func TestBothWaysOnSeveralConnections(t *testing.T) {
	withBench(t, session.ServerConfig{}, func(t *testing.T, b *bench) {
		b.SetFault(link.Reverse, link.Bleach)
		c := b.client()
		c.Plan.Direction, c.Plan.Connections = result.Both, 3
		r := mustRun(t, c)
		if len(r.Flows) != 6 || r.Forward.Bytes+r.Reverse.Bytes != r.Summary.Bytes ||
			r.Forward.ECN.State != cc.ECNCapable || r.Reverse.ECN.Reason != cc.Bleached || r.Summary.ECN.Reason != cc.Bleached {
			t.Errorf("%d flows, %+v one way and %+v the other", len(r.Flows), r.Forward, r.Reverse)
		}
	})
}

func TestATestOfSoManyBytesDeliversExactlyThose(t *testing.T) {
	for direction, want := range map[result.Direction]cc.Bytes{result.Forward: 1_000_001, result.Reverse: 1_000_001, result.Both: 2_000_002} {
		withBench(t, session.ServerConfig{}, func(t *testing.T, b *bench) {
			c := b.client()
			c.Plan = session.Plan{Direction: direction, Connections: 3, Bytes: 1_000_001, Interval: time.Second}
			if s := mustRun(t, c).Summary; s.Bytes != want || s.Duration < 2 || s.Duration > 6 {
				t.Errorf("%s: %+v", direction, s)
			}
		})
	}
}

func TestOmittedTimeIsLeftOutAndTheBitrateKept(t *testing.T) {
	withBench(t, session.ServerConfig{}, func(t *testing.T, b *bench) {
		c := b.client()
		c.Plan.Omit, c.Plan.Bitrate = 2*time.Second, 1e6
		r := mustRun(t, c)
		wantGoodput(t, r.Summary, 0.99*link.Mbps, 1.01*link.Mbps)
		if len(r.Intervals) != 7 || !r.Intervals[1].Omitted || r.Intervals[2].Omitted || r.Summary.Duration != 5 {
			t.Errorf("%+v", r.Intervals)
		}
	})
}

func TestWithoutECNNothingCanBeMarked(t *testing.T) {
	withBench(t, session.ServerConfig{}, func(t *testing.T, b *bench) {
		b.SetFault(link.Forward, link.BlackHole)
		b.SetFault(link.Reverse, link.BlackHole)
		c := b.client()
		c.Plan.Direction, c.Controllers = result.Both, []session.Controller{session.Controller("cubic").WithoutECN()}
		s := mustRun(t, c).Summary
		if ect := b.Stats(link.Forward).Lost + b.Stats(link.Reverse).Lost; ect != 0 || s.ECN.State != cc.ECNDisabled {
			t.Errorf("%d packets were ECT: %+v", ect, s)
		}
	})
}

func TestSummaryNamesABrokenPath(t *testing.T) {
	for reason, fault := range map[cc.Reason]link.Fault{cc.BlackHole: link.BlackHole, cc.Remarked: link.Remark, cc.AllCE: link.AllCE} {
		withBench(t, session.ServerConfig{}, func(t *testing.T, b *bench) {
			b.SetFault(link.Forward, fault)
			b.SetFault(link.Reverse, fault)
			c := b.client()
			c.Plan.Duration = 12 * time.Second
			if s := mustRun(t, c).Summary; s.ECN.Reason != reason || !strings.Contains(render.ECNVerdict(s), "did not work on this path ("+string(reason)) {
				t.Errorf("want %s: %+v", reason, s)
			}
		})
	}
}

func TestStalledFlowIsNotSaidToWork(t *testing.T) {
	withBench(t, session.ServerConfig{}, func(t *testing.T, b *bench) {
		time.AfterFunc(1500*time.Millisecond, func() { b.SetFault(link.Forward, link.BlackHole) })
		c := b.client()
		c.Controllers, c.Plan.Duration = []session.Controller{session.Stock}, 10*time.Second
		if s := mustRun(t, c).Summary; s.Stalled < 7 || !strings.Contains(render.ECNVerdict(s), "nothing arrived in the last") {
			t.Errorf("%+v", s)
		}
	})
}

func TestATestCutShortKeepsItsFigures(t *testing.T) {
	for want, cut := range map[string]func(b *bench, interrupt func()){
		"interrupted":                   func(_ *bench, interrupt func()) { interrupt() },
		"it is shutting down":           func(b *bench, _ func()) { b.stop() },
		"the server stopped answering":  func(b *bench, _ func()) { b.SetFault(link.Reverse, link.Outage) },
		"reached its duration limit of": func(*bench, func()) {},
	} {
		t.Run(want, func(t *testing.T) {
			withBench(t, session.ServerConfig{Limits: session.Limits{Clients: 1, Duration: 4 * time.Second, Message: 4096}}, func(t *testing.T, b *bench) {
				ctx, interrupt := context.WithCancel(t.Context())
				defer interrupt()
				time.AfterFunc(3500*time.Millisecond, func() { cut(b, interrupt) })
				c := b.client()
				c.Plan.Duration = 0
				found, err := run(ctx, c)
				testkit.WantError(t, err, want)
				if found.Summary == nil || found.Summary.Duration < 2 || found.Interrupted != errors.Is(err, session.ErrInterrupted) {
					t.Fatalf("%+v", found.Outcome)
				}
				// The summary covers the whole time, of which the first 3.5 s carried data.
				if s := found.Summary; float64(s.Bytes)*8 < 0.7*3.5*float64(linkRate) || link.Rate(s.Goodput) > linkRate {
					t.Errorf("%+v", s)
				}
			})
		})
	}
}

func TestTheLastIntervalCountsWhenTheServerGoesAway(t *testing.T) {
	for _, controller := range []session.Controller{"reno", session.Stock} {
		withBench(t, session.ServerConfig{}, func(t *testing.T, b *bench) {
			time.AfterFunc(3900*time.Millisecond, b.stop)
			c := b.client()
			c.Controllers = []session.Controller{controller}
			found, _ := run(t.Context(), c)
			if last := found.Intervals[len(found.Intervals)-1]; !last.Estimated || link.Rate(last.Goodput) < 0.7*linkRate {
				t.Errorf("%s: %+v", controller, last)
			}
		})
	}
}

func TestBurstsKeepTheBitrate(t *testing.T) {
	eachWay(t, plainPath(), func(t *testing.T, _ *bench, c *Client) {
		// 50 packets every four seconds.
		c.Plan.Bitrate, c.Plan.Burst, c.Plan.Duration = 50*1200*8/4, 50, 12*time.Second
		for i, in := range mustRun(t, c).Intervals {
			if i%4 == 0 && in.Bytes != 50*1200 || i%4 == 2 && in.Bytes != 0 {
				t.Errorf("%+v", in)
			}
		}
	})
}

func TestSilenceIsUnreachable(t *testing.T) {
	withBench(t, session.ServerConfig{}, func(t *testing.T, b *bench) {
		b.SetFault(link.Forward, link.Outage)
		if _, err := run(t.Context(), b.client()); !errors.Is(err, session.ErrUnreachable) {
			t.Error(err)
		}
	})
}

func TestQlogsAreWrittenForDataConnections(t *testing.T) {
	withBench(t, session.ServerConfig{}, func(t *testing.T, b *bench) {
		c := b.client()
		c.QlogDir, c.Plan.Connections, c.Plan.Duration = filepath.Join(t.TempDir(), "new"), 2, time.Second
		mustRun(t, c)
		files, err := filepath.Glob(filepath.Join(c.QlogDir, "*_client.sqlog"))
		if len(files) != 2 {
			t.Fatal(files, err)
		}
		if log, err := os.ReadFile(files[0]); !strings.Contains(string(log), `"capable"`) {
			t.Errorf("the qlog has no change of ECN state: %v", err)
		}
	})
}

// A scale weighs the heap early and late in a test.
type scale struct {
	intervals   int
	early, late int64
}

func (*scale) Start(result.Test) {}

func (s *scale) Interval(result.Interval) {
	switch s.intervals++; s.intervals {
	case 5000:
		s.early = testkit.LiveHeap()
	case 25000:
		s.late = testkit.LiveHeap()
	}
}

func TestMemoryStaysBoundedOverALongTest(t *testing.T) {
	testkit.SkipIfShort(t)
	withBench(t, session.ServerConfig{}, func(t *testing.T, b *bench) {
		c := b.client()
		c.Plan.Duration, c.Plan.Interval, c.Plan.Bitrate = 25001*session.MinInterval, session.MinInterval, 1e5
		var (
			heap   scale
			series result.Series
		)
		_, err := c.Run(t.Context(), result.Watchers{result.NewJSON(io.Discard), &series, &heap})
		testkit.Check(t, err)
		if grown := heap.late - heap.early; heap.late == 0 || grown > 20000*8 {
			t.Errorf("20,000 more intervals took %d more bytes", grown)
		}
	})
}

func TestTheSummarySaysWhatTheLimitWas(t *testing.T) {
	withBench(t, session.ServerConfig{}, func(t *testing.T, b *bench) {
		for _, way := range []result.Direction{result.Forward, result.Reverse} {
			limits := func(change func(*session.Plan)) *result.Limited {
				c := b.client()
				c.Plan.Direction = way
				change(&c.Plan)
				r, err := run(t.Context(), c)
				testkit.Check(t, err)
				return r.Summary.Limited
			}
			free, small, slow := limits(func(*session.Plan) {}), limits(func(p *session.Plan) { p.Window = 4096 }), limits(func(p *session.Plan) { p.Bitrate = 200e3 })
			if free.Network < 0.9 || small.FlowControl < 0.8 || slow.Application < 0.9 {
				t.Errorf("%s: %+v; with a small window %+v; with a bitrate %+v", way, free, small, slow)
			}
		}
	})
}
