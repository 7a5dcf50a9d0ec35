package render

import (
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"

	"github.com/ecnquic/ecnquic/cc"
	"github.com/ecnquic/ecnquic/cmd/ecnperf/internal/result"
)

// WriteProbe writes a table and a verdict for each direction.
func WriteProbe(w io.Writer, p *result.Probe) error {
	out := result.Printer{W: w}
	out.Printf("Probed %s\n%s\n", result.Printable(p.Server), identity(p.Fingerprint, p.Verified))
	if p.HTTP3 != nil {
		writeHTTP3(&out, p)
		return out.Err
	}
	writePath(&out, &p.Forward, "Client to server")
	writePath(&out, &p.Reverse, "Server to client")
	out.Printf("\nClient to server: %s\nServer to client: %s\n", pathWords(&p.Forward), pathWords(&p.Reverse))
	if p.Forward.Queue != "" {
		writeBottleneck(&out, &p.Forward.Bottleneck, "Client to server")
		writeBottleneck(&out, &p.Reverse.Bottleneck, "Server to client")
	} else if p.Forward.L4S || p.Reverse.L4S {
		out.Printf("L4S also needs an L4S queue at the bottleneck; probe --load shows whether there is one.\n")
	}
	return out.Err
}

func writeBottleneck(out *result.Printer, b *result.Bottleneck, title string) {
	out.Printf("\n%s, queue: %s: %s%s\n", title, b.Queue, result.Printable(b.Reason), map[result.Queue]string{
		result.QueueL4S:     "it marks ECT(1) early, and keeps it apart",
		result.QueueClassic: "it marks ECT(0) and ECT(1) alike",
		result.QueueDrop:    "it never marks",
	}[b.Queue])
	if b.Rate > 0 {
		out.Printf("  %v; RTT %v idle, and under load %v for classic traffic and %v for L4S\n", b.Rate, b.IdleRTT, b.ClassicRTT, b.L4SRTT)
	}
}

func writeHTTP3(out *result.Printer, p *result.Probe) {
	f, got := &p.Forward, p.HTTP3.Received
	out.Printf("\nClient to server, by the counts in its ACKs to %d requests: ECT(0) %s, ECT(1) %s\n%s\n", p.HTTP3.Requests, f.ECT0, f.ECT1, pathWords(f))
	if f.Verdict == result.Verdict(cc.Bleached) && p.HTTP3.Uses != result.UsesNone {
		out.Printf("The server marks its own packets, so it is likely to report ours. ecnperf trace can confirm that it is the path.\n")
	}
	out.Printf("\nThe server's packets arrived as %d Not-ECT, %d ECT(0), %d ECT(1) and %d CE: %s.\n", got.NotECT, got.ECT0, got.ECT1, got.CE, map[result.ServerECN]string{
		result.UsesClassic: "it uses classic ECN",
		result.UsesL4S:     "it uses L4S",
		result.UsesNone:    "it uses no ECN, or the way back bleaches",
		result.UsesUnknown: "the marks hide which ECN it uses",
	}[p.HTTP3.Uses])
}

func writePath(out *result.Printer, p *result.Path, title string) {
	out.Printf("\n%s\n", title)
	t := table{{"  Sent as", "Sent", "Arrived Not-ECT", "ECT(0)", "ECT(1)", "CE", "Lost"}}
	for _, row := range p.Codepoints {
		cells, r := []string{"  " + result.Printable(row.Codepoint)}, row.Received
		for _, n := range []int{row.Sent, r.NotECT, r.ECT0, r.ECT1, r.CE, row.Sent - r.Total()} {
			cells = append(cells, fmt.Sprint(n))
		}
		t = append(t, cells)
	}
	t.write(out)
	for _, row := range p.DSCPs {
		out.Printf("  DSCP %-2d %s\n", row.DSCP, dscpWords(row))
	}
}

func dscpWords(r result.DSCPRow) string {
	if n := r.Received[r.DSCP]; len(r.Received) == 1 && n > 0 {
		return fmt.Sprintf("kept (%d of %d arrived)", n, r.Sent)
	}
	var changes []string
	for _, dscp := range slices.Sorted(maps.Keys(r.Received)) {
		changes = append(changes, fmt.Sprintf("%d (%d of %d)", dscp, r.Received[dscp], r.Sent))
	}
	if changes == nil {
		return fmt.Sprintf("dropped (0 of %d arrived)", r.Sent)
	}
	return "arrived as " + strings.Join(changes, ", ")
}

func pathWords(p *result.Path) string {
	if p.Verdict == result.Inconclusive {
		return "inconclusive: the server neither reports nor sends ECN marks. Most servers have no ECN, " +
			"and a path that clears the field both ways would look the same. ecnperf trace can tell the two apart."
	}
	verdict := "ok: the path leaves ECN intact"
	if p.Verdict != result.OK {
		verdict = explain(cc.Reason(p.Verdict))
	}
	switch {
	case p.Classic && p.L4S:
		return verdict + ". Classic ECN and L4S can work."
	case p.Classic:
		return verdict + ". Classic ECN can work, but L4S cannot."
	case p.L4S:
		return verdict + ". L4S can work, but classic ECN cannot."
	}
	return verdict + ". Neither classic ECN nor L4S can work."
}
