package scenarios

import (
	"fmt"
	"testing"
	"time"

	"github.com/ecnquic/ecnquic/test/paths"
	"github.com/ecnquic/ecnquic/test/testkit"
)

func TestLEDBATFinishesATransferThroughJitter(t *testing.T) {
	for _, p := range []paths.Path{
		{Rate: 100, RTT: 135 * ms, Buffer: 1000, Jitter: 5 * ms, AckJitter: 5 * ms},
		{Rate: 30, RTT: 135 * ms, Buffer: 1000, Jitter: 5 * ms, AckJitter: 5 * ms},
		{Rate: 50, RTT: 60 * ms, Buffer: 1000, Jitter: 12 * ms},
	} {
		for seed := range testkit.Seeds(3) {
			c := paths.Case{Seed: seed, Path: p, Flow: paths.Flow{Traffic: paths.Transfer, Size: 2.3e6}, Length: time.Minute}
			ours, control := typical(t, c.Under(ledbat)), typical(t, c.Under(stock))
			want(t, ours.Finished > 0 && ours.Finished <= control.Finished*3/2, "1.5 times stock's time", c, ours, control)
		}
	}
}

func TestLEDBATUsesAnIdleLinkWhoseDelayIsNoisy(t *testing.T) {
	for p, least := range map[paths.Path]float64{
		{Rate: 20, RTT: 30 * ms, Buffer: 500, Jitter: 20 * ms}:    0.6,
		{Rate: 60, RTT: 15 * ms, Buffer: 500, Jitter: 8 * ms}:     0.6,
		{Rate: 8, RTT: 80 * ms, Buffer: 500, AckJitter: 30 * ms}:  0.6,
		{Rate: 30, RTT: 10 * ms, Buffer: 500, AckBatch: 20 * ms}:  0.7,
		{Rate: 10, RTT: 45 * ms, Buffer: 500, AckBatch: 10 * ms}:  0.7,
		{Rate: 50, RTT: 20 * ms, Buffer: 1000, AckBatch: 30 * ms}: 0.6,
	} {
		c := paths.Case{Path: p, WarmUp: 5 * time.Second, Length: 20 * time.Second}.Under(ledbat)
		o := typical(t, c)
		want(t, o.Used >= least, fmt.Sprint(least, " of the link"), c, o)

		c.Neighbours = []paths.Flow{{Controller: "cubic", Start: 3 * time.Second}}
		c.WarmUp = 10 * time.Second
		o = typical(t, c)
		want(t, o.Goodput < o.Neighbour/4, "a quarter of cubic's rate at most", c, o)
	}
}

// https://www.rfc-editor.org/rfc/rfc6817#section-2.4.1
func TestLEDBATTakesNoMoreThanRenoWhereOnlyLossShows(t *testing.T) {
	testkit.SkipUnlessLong(t)
	for _, p := range []paths.Path{
		{Rate: 10, RTT: 100 * ms, Buffer: 100, Medium: paths.Policed},
		{Rate: 40, RTT: 100 * ms, Buffer: 100, Medium: paths.Policed},
		{Rate: 10, RTT: 100 * ms, Buffer: 3},
		{Rate: 40, RTT: 100 * ms, Buffer: 3},
		{Rate: 20, RTT: 200 * ms, Buffer: 5},
	} {
		c := paths.Case{Path: p, Neighbours: []paths.Flow{{Controller: "reno"}}, WarmUp: time.Minute, Length: 2 * time.Minute}.Under(ledbat)
		o := typical(t, c)
		want(t, o.Goodput <= o.Neighbour, "no more than reno's rate", c, o)
	}
}
