package diagnose

import (
	"math/rand/v2"
	"net/netip"
	"testing"
	"testing/synctest"
	"time"

	"github.com/ecnquic/ecnquic/cmd/ecnperf/internal/result"
	"github.com/ecnquic/ecnquic/cmd/ecnperf/internal/session"
	"github.com/ecnquic/ecnquic/ecn"
	"github.com/ecnquic/ecnquic/test/testkit"
)

// A router answers what expires at it, and then applies its fault to the rest.
type router struct {
	silent, limited bool // limited to one answer a second, with no burst
	firstDelay      time.Duration
	fault           func(ecn.Codepoint) (_ ecn.Codepoint, passes bool)
	lastAnswer      time.Time
}

func traceThrough(t *testing.T, seed uint64, path []router) (change *result.Change, hops []result.Hop) {
	synctest.Test(t, func(t *testing.T) {
		start, answers := time.Now(), make(chan answer, maxProbes)
		w := walk{host: netip.AddrFrom4([4]byte{192, 0, 2, byte(len(path) - 1)}), answers: answers, coin: rand.New(rand.NewPCG(seed, 0)), report: func(h *hop) { hops = append(hops, h.report()) }}
		w.send = func(ttl int, cell session.Cell, id probeID) error {
			at, passes := min(ttl, len(path))-1, true
			for _, r := range path[:at] {
				if r.fault != nil && passes {
					cell.Codepoint, passes = r.fault(cell.Codepoint)
				}
			}
			r, q := &path[at], quote{id: id, class: ecn.NewTrafficClass(cell.Dscp, cell.Codepoint)}
			if !passes || r.silent || r.limited && time.Since(r.lastAnswer) < time.Second {
				return nil
			}
			if r.lastAnswer = time.Now(); at == len(path)-1 {
				q.ending = arrived
			}
			time.AfterFunc(max(r.firstDelay-time.Since(start), 10*time.Millisecond), func() {
				answers <- answer{q, netip.AddrFrom4([4]byte{192, 0, 2, byte(at)}), time.Now()}
			})
			return nil
		}
		testkit.Check(t, w.run(t.Context()))
		if took := time.Since(start); took > traceTime {
			t.Errorf("it took %v", took)
		}
	})
	return firstChange(hops), hops
}

func TestAwkwardRoutersCauseNoVerdict(t *testing.T) {
	for seed := range uint64(200) {
		packets := 0
		congested := func(c ecn.Codepoint) (ecn.Codepoint, bool) {
			if packets++; c.IsECT() && packets%3 != 0 {
				c = ecn.CE
			}
			return c, true
		}
		path := []router{{firstDelay: 3 * time.Second}, {silent: true}, {limited: true, fault: congested}, {limited: true}, {limited: true}}
		if change, hops := traceThrough(t, seed, path); change != nil || len(hops) != len(path) || hops[0].Verdict != result.OK {
			t.Fatalf("%+v in %+v", change, hops)
		}
	}
}

func TestFaultIsPlacedBetweenTheHopsThatAnswer(t *testing.T) {
	for verdict, fault := range map[result.Verdict]func(ecn.Codepoint) (ecn.Codepoint, bool){
		"bleached":   func(ecn.Codepoint) (ecn.Codepoint, bool) { return ecn.NotECT, true },
		"black-hole": func(c ecn.Codepoint) (ecn.Codepoint, bool) { return c, c != ecn.ECT1 },
		"all-ce":     func(ecn.Codepoint) (ecn.Codepoint, bool) { return ecn.CE, true },
		"remarked":   func(c ecn.Codepoint) (ecn.Codepoint, bool) { return min(c, ecn.ECT0), true },
	} {
		change, hops := traceThrough(t, 0, []router{{}, {}, {silent: true, fault: fault}, {}, {limited: true}})
		if change == nil || *change != (result.Change{Hop: 4, Verdict: verdict, LastGood: 2}) {
			t.Errorf("%s: %+v in %+v", verdict, change, hops)
		}
	}
}

func TestOnlyAPathThatGoesRoundIsALoop(t *testing.T) {
	for path, want := range map[string]string{ // a letter is a router, a dot is silence, and Z is the host
		"abcbc": "bc", "abcdbc": "bcd", "ab.b.b": "b", "abc.cb": "bc",
		"abcb": "", "abadcd": "", "abbbb": "", "aZ.Z.Z": "", "aabbcc": "",
	} {
		var hops []*hop
		for _, letter := range []byte(path) {
			if hops = append(hops, new(hop)); letter != '.' {
				hops[len(hops)-1].address = netip.AddrFrom4([4]byte{3: letter})
			}
		}
		routers, _ := findLoop(hops, netip.AddrFrom4([4]byte{3: 'Z'}))
		got := ""
		for _, r := range routers {
			got += string(rune(r.As4()[3]))
		}
		if got != want {
			t.Errorf("%s: %q, want %q", path, got, want)
		}
	}
}

func FuzzQuote(f *testing.F) {
	const expired4 = "\x0b\x00\x00\x00\x00\x00\x00\x00" +
		"\x45\xba\x00\x21\x00\x00\x40\x00\x01\x11\x00\x00\xc0\x00\x02\x01\xc0\x00\x02\x02" + "\x04\x00\x82\x9a\x00\x0d\x00\x00"
	want := quote{to: netip.MustParseAddrPort("192.0.2.2:33434"), fromPort: 1024, id: 5, class: ecn.NewTrafficClass(46, ecn.ECT0)}
	if got, ok := parseQuote([]byte(expired4), true); !ok || got != want {
		f.Errorf("%+v", got)
	}
	for cut := range len(expired4) + 1 {
		f.Add([]byte(expired4[:cut]), true)
	}
	f.Add(append([]byte("\x03\x00\x00\x00\x00\x00\x00\x00\x60\x00\x00\x00\x00\x09\x11\x01"), make([]byte, 40)...), false)
	f.Fuzz(func(t *testing.T, message []byte, isIPv4 bool) {
		if q, ok := parseQuote(message, isIPv4); ok && (len(message) < len(expired4) || !q.to.IsValid()) {
			t.Errorf("%+v", q)
		}
	})
}
