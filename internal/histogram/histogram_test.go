package histogram

import (
	"math"
	"testing"
	"time"
)

func TestQuantilesOfMergedHistograms(t *testing.T) {
	halves := [2]Histogram{{}, {}}
	if got := halves[0].Quantile(0.5); got != 0 {
		t.Errorf("empty: %v", got)
	}
	for i := 1; i <= 1000; i++ {
		halves[i%2].Add(time.Duration(i) * time.Millisecond)
	}
	halves[0].Merge(halves[1])
	for q, want := range map[float64]float64{0: 0.001, 0.5: 0.5, 0.99: 0.99, 1: 1} {
		if got := halves[0].Quantile(q).Seconds(); math.Abs(got/want-1) > 0.0051 {
			t.Errorf("quantile %v is %v s, want %v s", q, got, want)
		}
	}
}
