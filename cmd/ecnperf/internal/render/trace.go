package render

import (
	"cmp"
	"fmt"
	"io"
	"strings"

	"github.com/ecnquic/ecnquic/cc"
	"github.com/ecnquic/ecnquic/cmd/ecnperf/internal/result"
)

const hopFormat = "%3v  %9v  %-9s  %-9s  %-9s  %-9s  %s\n"

// WriteHop writes a hop's line, and the titles before the first.
func WriteHop(w io.Writer, h result.Hop) {
	out := result.Printer{W: w}
	if h.Number == 1 {
		out.Printf(hopFormat, "Hop", "RTT", "ECT(0)", "ECT(1)", "CE", fmt.Sprint("DSCP ", result.TraceDSCP), "Router")
	}
	if h.Address == "" {
		out.Printf("%3d  no answer\n", h.Number)
		return
	}
	dscp, router := "no answer", h.Address
	for quoted := range h.DSCP.Received {
		if dscp = fmt.Sprint(quoted); quoted == h.DSCP.DSCP {
			dscp = "kept"
		}
	}
	if h.Name != "" {
		router = fmt.Sprintf("%s (%s)", h.Name, h.Address)
	}
	out.Printf(hopFormat, h.Number, h.RTT, became(h.Codepoints[1]), became(h.Codepoints[2]), became(h.Codepoints[3]), dscp, router)
}

// became says what a codepoint was quoted as.
func became(row result.CodepointRow) string {
	var seen []string
	for i, n := range []int{row.Received.NotECT, row.Received.ECT0, row.Received.ECT1, row.Received.CE} {
		if name := []string{"Not-ECT", "ECT(0)", "ECT(1)", "CE"}[i]; n > 0 && name == row.Codepoint {
			seen = append(seen, "kept")
		} else if n > 0 {
			seen = append(seen, name)
		}
	}
	return cmp.Or(strings.Join(seen, ","), "no answer")
}

// WriteTraceVerdict writes what follows the hops.
func WriteTraceVerdict(w io.Writer, t *result.Trace) error {
	out, lastGood := result.Printer{W: w}, 0
	for _, h := range t.Hops {
		if h.Verdict == result.OK {
			lastGood = h.Number
		}
	}
	place := func(hop int) string {
		if hop == 0 {
			return "this host"
		}
		return fmt.Sprintf("hop %d (%s)", hop, t.Hops[hop-1].Address)
	}
	switch c := t.Change; {
	case c != nil:
		out.Printf("\n%s.\nThe culprit lies between %s and %s, or is one of them.\n", explain(cc.Reason(c.Verdict)), place(c.LastGood), place(c.Hop))
	case t.Reached && lastGood == len(t.Hops):
		out.Printf("\nok: ECN is intact all the way to %s.\n", t.Address)
		if last := t.Hops[lastGood-1].Address; last != strings.Split(t.Address, "%")[0] {
			out.Printf("The last answers came from %s: another address of that host, or one that answers in its place.\n", last)
		}
	case lastGood > 0 && (t.Refusal != nil || t.Loop != nil):
		out.Printf("\nECN is intact as far as %s.\n", place(lastGood))
	case lastGood > 0:
		out.Printf("\nECN is intact as far as %s. The rest of the path gave too few answers.\n", place(lastGood))
	case t.Error == "":
		out.Printf("\nNo hop gave enough answers for a verdict.\n")
	}
	switch r := t.Refusal; {
	case t.Loop != nil:
		out.Printf("Nothing reached %s: the datagrams go round a routing loop, through %s.\n", t.Address, strings.Join(t.Loop, " and "))
	case r != nil && r.Filtered:
		out.Printf("Nothing reached %s: %s refused the datagrams. Another port may pass: try -p 443.\n", t.Address, place(r.Hop))
	case r != nil:
		out.Printf("Nothing reached %s: %s has no way to it.\n", t.Address, place(r.Hop))
	}
	return out.Err
}
