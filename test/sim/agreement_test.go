package sim_test

import (
	"math"
	"slices"
	"testing"

	"github.com/ecnquic/ecnquic/test/live"
	"github.com/ecnquic/ecnquic/test/paths"
	"github.com/ecnquic/ecnquic/test/sim"
	"github.com/ecnquic/ecnquic/test/testkit"
)

// Real quic-go agrees with its own nudged self within a tenth on about nine paths in ten, which no model can better.
func TestTheSimulatorAgreesWithQUICGo(t *testing.T) {
	testkit.SkipIfShort(t)
	controllers := []paths.Controller{"bbr", paths.Stock, "cubic", "prague"}
	var ratios []float64
	for number := range testkit.Count(1, 4, 8) {
		for i, family := range paths.Families() {
			c := family.Draw(3168, number).Under(controllers[(number+i)%len(controllers)])
			if c.Traffic == paths.Call {
				continue
			}
			simulated, err := sim.Run(c)
			testkit.Check(t, err)
			actual := live.Run(t, c)
			ratios = append(ratios, float64(simulated.Goodput/actual.Goodput))
			t.Logf("%.2f %s on %v\n\tsimulated: %v\n\treal: %v", ratios[len(ratios)-1], c.Controller, c, simulated, actual)
		}
	}
	slices.Sort(ratios)
	near := slices.DeleteFunc(slices.Clone(ratios), func(ratio float64) bool { return math.Abs(ratio-1) > 0.1 })
	median := ratios[len(ratios)/2]
	if t.Logf("the median goodput is %.3f of quic-go's, and %d of %d paths are within a tenth", median, len(near), len(ratios)); math.Abs(median-1) > 0.02 || 4*len(near) < 3*len(ratios) {
		t.Fail()
	}
}

func TestARunRepeatsExactly(t *testing.T) {
	for _, family := range paths.Families() {
		c := family.Draw(5150, 0).Under("bbr")
		c.Length = min(c.Length, 40*c.RTT)
		run := func() paths.Outcome { return live.Run(t, c) }
		if c.Traffic != paths.Call {
			run = func() paths.Outcome {
				o, err := sim.Run(c)
				testkit.Check(t, err)
				return o
			}
		}
		if first, second := run(), run(); first != second {
			t.Errorf("%v:\n%v\n%v", c, first, second)
		}
	}
}

func BenchmarkSimulator(b *testing.B) {
	c := paths.Families()[2].Draw(1, 0).Under("bbr")
	for b.Loop() {
		o, err := sim.Run(c)
		testkit.Check(b, err)
		b.ReportMetric(float64(o.Stats.Sent.ECT0), "packets/op")
	}
}
