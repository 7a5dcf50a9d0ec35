package scenarios

import (
	"testing"
	"time"

	"github.com/ecnquic/ecnquic/test/paths"
	"github.com/ecnquic/ecnquic/test/sim"
	"github.com/ecnquic/ecnquic/test/testkit"
)

func TestBBRComesBackAfterAFade(t *testing.T) {
	for i, rate := range []paths.Mbps{50, 100, 220} {
		path := paths.Path{Rate: rate, RTT: 40 * ms}
		path.Buffer = int(path.Pipe())
		from := 3*time.Second + time.Duration(i)*700*ms // at different points of the cycle
		until := from + 2*time.Second
		c := paths.Case{
			Path: path, Changes: []paths.Change{paths.RateAt(from, rate/10), paths.RateAt(until, rate)},
			WarmUp: until, Length: 5 * time.Second,
		}
		o := typical(t, c.Under(bbr))
		want(t, o.Goodput >= 0.8*rate.Rate(), "0.8 of the link", c, o)
	}
}

func TestAFallBesideAnotherFlowSeldomStallsBBR(t *testing.T) {
	testkit.SkipIfShort(t)
	for i := range 12 {
		dice := paths.NewDice(9, "stall", i)
		path := dice.Path(paths.Range{Slowest: 5, Fastest: 40, Shortest: 20 * ms, Longest: 200 * ms}, paths.TailDrop)
		fallen := path.Rate * paths.Between[paths.Mbps](dice, 0.05, 0.3)
		path.Buffer = int(fallen.PacketsIn(paths.Between(dice, time.Second, 4*time.Second)))
		c := paths.Case{
			Path: path, Flow: paths.Flow{Controller: bbr, Start: time.Second},
			Neighbours: []paths.Flow{{Controller: paths.Pick(dice, "cubic", "reno", stock)}},
			Changes:    []paths.Change{paths.RateAt(8*time.Second, fallen)}, WarmUp: 8 * time.Second, Length: time.Minute,
		}
		o, err := sim.Run(c)
		testkit.Check(t, err)
		want(t, o.Stall < 8*time.Second, "no stall of twice the longest queue", c, o)
	}
}
