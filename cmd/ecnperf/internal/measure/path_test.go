package measure

// Networks as people have them.

import (
	"fmt"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/ecnquic/ecnquic/cc"
	"github.com/ecnquic/ecnquic/cmd/ecnperf/internal/render"
	"github.com/ecnquic/ecnquic/cmd/ecnperf/internal/result"
	"github.com/ecnquic/ecnquic/cmd/ecnperf/internal/session"
	"github.com/ecnquic/ecnquic/test/testkit"
	"github.com/ecnquic/ecnquic/testbed/link"
)

// eachWay runs a test with the client sending, and with the server sending.
func eachWay(t *testing.T, path link.Path, test func(t *testing.T, b *bench, c *Client)) {
	for _, direction := range []result.Direction{result.Forward, result.Reverse} {
		t.Run(string(direction), func(t *testing.T) {
			withBenchOn(t, path, session.ServerConfig{}, func(t *testing.T, b *bench) {
				c := b.client()
				c.Plan.Direction = direction
				test(t, b, c)
			})
		})
	}
}

func plainPath() link.Path {
	return link.Path{Rate: linkRate, Delay: rtt / 2, Queue: link.TailDrop{Limit: 50}}
}

func TestPacketsGrowToWhatThePathAndThePlanAllow(t *testing.T) {
	for _, size := range []struct{ path, plan, least, most cc.Bytes }{{1232, 0, 1200, 1232}, {1472, 0, 1420, 1452}, {1472, 1300, 1300, 1300}} {
		path := plainPath()
		path.Script = testkit.MTU(int(size.path))
		eachWay(t, path, func(t *testing.T, _ *bench, c *Client) {
			c.Plan.PacketSize = size.plan
			s := mustRun(t, c).Summary
			if wantGoodput(t, s, 0.8*linkRate, linkRate); s.PacketSize < size.least || s.PacketSize > size.most {
				t.Errorf("%+v: packets of %d", size, s.PacketSize)
			}
		})
	}
}

func TestAFallInTheMTUIsNamed(t *testing.T) {
	for _, controller := range []session.Controller{"reno", "prague", session.Stock} {
		var mtu atomic.Int64
		path := plainPath()
		path.Script = func(p link.Packet) link.Action { return testkit.MTU(int(mtu.Load()))(p) }
		eachWay(t, path, func(t *testing.T, _ *bench, c *Client) {
			mtu.Store(1472)
			time.AfterFunc(4*time.Second, func() { mtu.Store(1372) })
			c.Controllers, c.Plan.Duration, c.Plan.Connections = []session.Controller{controller}, 10*time.Second, 2
			found, err := run(t.Context(), c)
			testkit.WantError(t, err, "MTU")
			if found.Summary.ECN.State != cc.ECNCapable || strings.Contains(render.ECNVerdict(found.Summary), "ECN") {
				t.Errorf("%s: %+v", controller, found.Summary)
			}
		})
	}
}

func TestAFallInTheMTUIsNamedWithPayloadBothWays(t *testing.T) {
	for _, controller := range []session.Controller{"reno", "prague", "bbr", session.Stock} {
		for _, bitrate := range []result.BitRate{0, 1e6} {
			for _, ways := range [][]link.Direction{{link.Forward}, {link.Reverse}, {link.Forward, link.Reverse}} {
				t.Run(fmt.Sprintf("%s %v %v", controller, bitrate, ways), func(t *testing.T) {
					var mtu [2]atomic.Int64
					config := link.Config{Forward: plainPath(), Reverse: plainPath()}
					config.Forward.Script = func(p link.Packet) link.Action { return testkit.MTU(1472 - int(mtu[link.Forward].Load()))(p) }
					config.Reverse.Script = func(p link.Packet) link.Action { return testkit.MTU(1472 - int(mtu[link.Reverse].Load()))(p) }
					withBenchBetween(t, config, session.ServerConfig{}, func(t *testing.T, b *bench) {
						for _, way := range ways {
							time.AfterFunc(4*time.Second, func() { mtu[way].Store(260) }) // to below a slow flow's packets too
						}
						c := b.client()
						c.Controllers, c.Plan.Direction, c.Plan.Duration, c.Plan.Bitrate = []session.Controller{controller}, result.Both, 12*time.Second, bitrate
						_, err := run(t.Context(), c)
						testkit.WantError(t, err, "MTU")
					})
				})
			}
		}
	}
}

func TestAnOutageIsNoFallInTheMTUWithPayloadBothWays(t *testing.T) {
	for _, length := range []time.Duration{900 * time.Millisecond, 1400 * time.Millisecond, 2 * time.Second, 6 * time.Second} {
		for _, ways := range [][]link.Direction{{link.Forward}, {link.Reverse}, {link.Forward, link.Reverse}} {
			withBenchOn(t, plainPath(), session.ServerConfig{}, func(t *testing.T, b *bench) {
				for _, way := range ways {
					time.AfterFunc(3*time.Second, func() { b.SetFault(way, link.Outage) })
					time.AfterFunc(3*time.Second+length, func() { b.SetFault(way, link.NoFault) })
				}
				c := b.client()
				c.Plan.Direction, c.Plan.Duration, c.Plan.Bitrate = result.Both, 15*time.Second, 1e6
				if _, err := run(t.Context(), c); err != nil {
					t.Errorf("%v of %v: %v", length, ways, err)
				}
			})
		}
	}
}

// A clock notes how late each interval is reported.
type clock struct {
	start  time.Time
	latest time.Duration
}

func (c *clock) Start(result.Test) { c.start = time.Now() }

func (c *clock) Interval(in result.Interval) {
	c.latest = max(c.latest, time.Since(c.start)-time.Duration(float64(in.End)*float64(time.Second)))
}

func TestATestOutlastsAnOutage(t *testing.T) {
	for _, outage := range []struct {
		length time.Duration
		ways   []link.Direction
	}{
		{2 * time.Second, []link.Direction{link.Forward}},
		{17 * time.Second, []link.Direction{link.Forward, link.Reverse}},
		{17 * time.Second, []link.Direction{link.Reverse}},
		{30 * time.Second, []link.Direction{link.Forward}},
		{30 * time.Second, []link.Direction{link.Forward, link.Reverse}},
	} {
		t.Run(fmt.Sprint(outage), func(t *testing.T) {
			eachWay(t, plainPath(), func(t *testing.T, b *bench, c *Client) {
				const begins, bitrate = 3500 * time.Millisecond, 2e6
				for _, way := range outage.ways {
					time.AfterFunc(begins, func() { b.SetFault(way, link.Outage) })
					time.AfterFunc(begins+outage.length, func() { b.SetFault(way, link.NoFault) })
				}
				c.Plan.Duration, c.Plan.Bitrate = 75*time.Second, bitrate
				var (
					series result.Series
					timing clock
				)
				outcome, err := c.Run(t.Context(), result.Watchers{&series, &timing})
				testkit.Check(t, err)
				intervals, s := series.Result(outcome).Intervals, outcome.Summary
				for _, in := range intervals {
					if out := in.Start > 4 && float64(in.End) < (begins+outage.length).Seconds()-1; out && in.Goodput > 0.02*bitrate || in.Goodput > 1.15*bitrate {
						t.Errorf("%+v", in)
					}
				}
				if len(intervals) != 75 || intervals[74].Goodput < 0.95*bitrate || timing.latest > time.Second || s.Duration != 75 ||
					float64(s.Goodput) > bitrate*(1-outage.length.Seconds()/76) {
					t.Errorf("%d intervals, up to %v late: %+v", len(intervals), timing.latest, s)
				}
			})
		})
	}
}

func TestSlowLinksAndLongOnesRun(t *testing.T) {
	for _, path := range []link.Path{
		{Rate: 64e3, Queue: link.TailDrop{Limit: 4}}, {Rate: 64e3, Delay: 100 * time.Millisecond}, {Rate: link.Mbps, Delay: time.Second},
	} {
		eachWay(t, path, func(t *testing.T, _ *bench, c *Client) {
			c.Plan.Connections, c.Plan.Duration = 4, 30*time.Second
			wantGoodput(t, mustRun(t, c).Summary, 0.4*path.Rate, path.Rate)
		})
	}
}

func TestOmittedBytesAreNoPartOfATestOfSoMany(t *testing.T) {
	for _, size := range []cc.Bytes{100 << 10, 2 << 20} {
		eachWay(t, plainPath(), func(t *testing.T, _ *bench, c *Client) {
			c.Plan.Duration, c.Plan.Bytes, c.Plan.Omit = 0, size, 2*time.Second
			s := mustRun(t, c).Summary
			if wantGoodput(t, s, 0.6*linkRate, 1.1*linkRate); s.Bytes != size {
				t.Errorf("%d bytes", s.Bytes)
			}
		})
	}
}

func TestControlLivesThroughOverload(t *testing.T) {
	testkit.SkipIfShort(t)
	// Like Linux's RED in overload, it drops all that it cannot mark.
	path := link.Path{Rate: 2 * link.Mbps, Delay: rtt / 2, Queue: link.CoDel{Interval: 10 * time.Millisecond}}
	for _, controller := range []session.Controller{"reno", session.Stock} {
		eachWay(t, path, func(t *testing.T, _ *bench, c *Client) {
			c.Controllers, c.Plan.Connections, c.Plan.Duration = []session.Controller{controller}, 32, 90*time.Second
			wantGoodput(t, mustRun(t, c).Summary, 0.7*path.Rate, path.Rate)
		})
	}
}

func TestAuditNamesAReceiverThatHidesMarks(t *testing.T) {
	path := plainPath()
	path.Fault = link.HideMarks
	eachWay(t, path, func(t *testing.T, _ *bench, c *Client) {
		c.Controllers = []session.Controller{session.Controller("cubic").Audited()}
		if s := mustRun(t, c).Summary; s.ECN.Reason != cc.HidesMarks {
			t.Errorf("%+v", s)
		}
	})
}
