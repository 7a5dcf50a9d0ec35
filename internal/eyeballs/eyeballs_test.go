package eyeballs

import (
	"context"
	"errors"
	"net/netip"
	"slices"
	"testing"
	"testing/synctest"
	"time"
)

var a6, b6, a4 = netip.MustParseAddr("2001:db8::1"), netip.MustParseAddr("2001:db8::2"), netip.MustParseAddr("192.0.2.1")

func TestFamiliesTakeTurns(t *testing.T) {
	if got := interleave([]netip.Addr{a6, b6, netip.AddrFrom16(a4.As16())}); !slices.Equal(got, []netip.Addr{a6, a4, b6}) {
		t.Error(got)
	}
}

func TestTheFirstToAnswerWins(t *testing.T) {
	const refuses, silent = -1, time.Hour
	for name, c := range map[string]struct {
		first, second, took time.Duration
		want                netip.Addr
	}{
		"the first is quick":  {time.Millisecond, 0, time.Millisecond, a6},
		"the first is silent": {silent, time.Millisecond, stagger + time.Millisecond, a4},
		"the first refuses":   {refuses, time.Millisecond, time.Millisecond, a4},
		"both refuse":         {refuses, refuses, 0, netip.Addr{}},
	} {
		synctest.Test(t, func(t *testing.T) {
			start := time.Now()
			got, failures := Race(t.Context(), []netip.Addr{a6, a4}, func(ctx context.Context, a netip.Addr) (netip.Addr, error) {
				wait := map[netip.Addr]time.Duration{a6: c.first, a4: c.second}[a]
				if wait == refuses {
					return a, errors.New("refused")
				}
				select {
				case <-time.After(wait):
				case <-ctx.Done():
				}
				return a, ctx.Err()
			}, func(netip.Addr) { t.Error("two succeeded") })
			if got != c.want || time.Since(start) != c.took || (len(failures) == 2) == c.want.IsValid() {
				t.Errorf("%s: %v after %v, %v", name, got, time.Since(start), failures)
			}
		})
	}
}
