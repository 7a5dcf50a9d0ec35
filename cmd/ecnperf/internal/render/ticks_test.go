package render

import (
	"strings"
	"testing"
)

func TestAnAxisHasThreeToSixRoundLabels(t *testing.T) {
	for high := 0.01; high < 1e12; high *= 1.07 {
		ticks := roundTicks{}.Ticks(0, high)
		if len(ticks) < 3 || len(ticks) > 6 || high >= 6 && strings.Contains(ticks[1].Label, ".") || ticks[0].Label == ticks[1].Label {
			t.Fatalf("up to %v: %v", high, ticks)
		}
	}
}
