package diagnose

import (
	"cmp"
	"fmt"

	"github.com/ecnquic/ecnquic/cc"
	"github.com/ecnquic/ecnquic/cmd/ecnperf/internal/result"
	"github.com/ecnquic/ecnquic/cmd/ecnperf/internal/session"
	"github.com/ecnquic/ecnquic/ecn"
)

// If this many of 64 Not-ECT datagrams arrive, chance loses all 64 of another
// codepoint in fewer than one probe in 10,000.
const minArrivals = session.ProbeRounds / 4

// judge says what the path did. Loss and congestion marks are no fault unless they are total.
func judge(t *session.Tally) (path result.Path, err error) {
	arrived := map[ecn.Codepoint]result.Arrivals{}
	for i, c := range session.Cells {
		var got result.Arrivals
		dscps := map[ecn.DSCP]int{}
		for class, n := range t[i] {
			got.Add(class.Codepoint(), n)
			dscps[class.DSCP()] += n
		}
		if c.Dscp != 0 || c.Codepoint == ecn.NotECT {
			path.DSCPs = append(path.DSCPs, result.DSCPRow{DSCP: c.Dscp, Sent: session.ProbeRounds, Received: dscps})
		}
		if c.Dscp == 0 {
			arrived[c.Codepoint] = got
			path.Codepoints = append(path.Codepoints, result.CodepointRow{Codepoint: c.Codepoint.String(), Sent: session.ProbeRounds, Received: got})
		}
	}
	plain, ect0, ect1, ce := arrived[ecn.NotECT], arrived[ecn.ECT0], arrived[ecn.ECT1], arrived[ecn.CE]
	if plain.Total() < minArrivals {
		return path, fmt.Errorf("only %d of %d unmarked datagrams arrived: too few to judge the path", plain.Total(), session.ProbeRounds)
	}

	classic, l4s, shared := fault(ect0, ect0.ECT1), fault(ect1, ect1.ECT0), fault(ce, ce.ECT0+ce.ECT1)
	switch {
	// An L4S queue under load marks every ECT(1) packet, so only both together are a fault.
	case plain.CE > 0, onlyCE(ect0) && onlyCE(ect1):
		shared = cc.AllCE
	case plain.ECT0+plain.ECT1 > 0:
		shared = cmp.Or(shared, cc.Remarked)
	}
	path.Classic, path.L4S = classic == "" && shared == "", l4s == "" && shared == ""
	path.Verdict = cmp.Or(result.Verdict(cmp.Or(classic, l4s, shared)), result.OK)
	return path, nil
}

// fault judges one ECN codepoint, of which so many arrived as an ECT that it was not.
func fault(got result.Arrivals, remarked int) cc.Reason {
	switch {
	case got.Total() == 0:
		return cc.BlackHole
	case got.NotECT > 0:
		return cc.Bleached
	case remarked > 0:
		return cc.Remarked
	}
	return ""
}

func onlyCE(got result.Arrivals) bool { return got.CE > 0 && got.CE == got.Total() }
