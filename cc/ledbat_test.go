package cc

import (
	"testing"
	"time"
)

// Growth near the last level must not take longer for a larger window, as half a packet a round would.
func TestLEDBATSoonPassesALevelThatThePathHasOutgrown(t *testing.T) {
	const patience = 25 * time.Second
	for _, rtt := range []time.Duration{20 * time.Millisecond, 200 * time.Millisecond, 600 * time.Millisecond} {
		for _, level := range []Packets{100, 3000, 15_000} {
			l := ledbat{window: level, level: level}
			round := Sample{Event: Acknowledged, RTT: RTT{Latest: rtt}, Path: Path{BaseRTT: rtt}}
			for elapsed := time.Duration(0); elapsed < patience && l.window < 2*level; elapsed += rtt {
				round.Now = round.Now.Add(rtt)
				round.Acked = l.window
				round.SentInto = l.window
				l.Update(&round)
			}
			if l.window < 2*level {
				t.Errorf("at %v, a window of %v is only %v after %v without a queue", rtt, level, l.window, patience)
			}
		}
	}
}
