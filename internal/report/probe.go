package report

import (
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"

	"github.com/ecnquic/ecnquic/cc"
	"github.com/ecnquic/ecnquic/ecn"
)

// A Probe is what a path did to each codepoint, each way.
type Probe struct {
	Schema      int    `json:"schema"`
	Server      string `json:"server"`
	Fingerprint string `json:"fingerprint"`
	Verified    bool   `json:"verified"`
	Forward     Path   `json:"forward"`
	Reverse     Path   `json:"reverse"`
}

// OK reports whether ECN survives both ways.
func (p *Probe) OK() bool { return p.Forward.Verdict == OK && p.Reverse.Verdict == OK }

// A Verdict is OK, or the [cc.Reason] that a sender's validation would give.
type Verdict string

// OK is the verdict on a path that leaves ECN intact.
const OK Verdict = "ok"

// A Path is one direction of a [Probe].
type Path struct {
	Verdict    Verdict        `json:"verdict"`
	Classic    bool           `json:"classic"` // ECT(0) and CE get through
	L4S        bool           `json:"l4s"`     // ECT(1) and CE get through
	Codepoints []CodepointRow `json:"codepoints"`
	DSCPs      []DSCPRow      `json:"dscps"`
}

// A CodepointRow is what became of the packets sent with one codepoint.
type CodepointRow struct {
	Codepoint string   `json:"codepoint"`
	Sent      int      `json:"sent"`
	Received  Arrivals `json:"received"`
}

// Arrivals are packets by the codepoint that they arrived with.
type Arrivals struct {
	NotECT int `json:"not_ect"`
	ECT0   int `json:"ect0"`
	ECT1   int `json:"ect1"`
	CE     int `json:"ce"`
}

// Total is the number that arrived.
func (a Arrivals) Total() int { return a.NotECT + a.ECT0 + a.ECT1 + a.CE }

// A DSCPRow is what became of the packets sent with one DSCP.
type DSCPRow struct {
	DSCP     ecn.DSCP         `json:"dscp"`
	Sent     int              `json:"sent"`
	Received map[ecn.DSCP]int `json:"received"`
}

// WriteText writes a table and a verdict for each direction.
func (p *Probe) WriteText(w io.Writer) error {
	out := printer{w: w}
	out.printf("Probed %s\n%s\n", Printable(p.Server), identity(p.Fingerprint, p.Verified))
	p.Forward.write(&out, "Client to server")
	p.Reverse.write(&out, "Server to client")
	out.printf("\nClient to server: %s\nServer to client: %s\n", p.Forward.words(), p.Reverse.words())
	if p.Forward.L4S || p.Reverse.L4S {
		out.printf("L4S also needs an L4S queue at the bottleneck; client -C prague shows whether there is one.\n")
	}
	return out.err
}

func (p *Path) write(out *printer, title string) {
	out.printf("\n%s\n", title)
	t := table{{"  Sent as", "Sent", "Arrived Not-ECT", "ECT(0)", "ECT(1)", "CE", "Lost"}}
	for _, row := range p.Codepoints {
		cells, r := []string{"  " + Printable(row.Codepoint)}, row.Received
		for _, n := range []int{row.Sent, r.NotECT, r.ECT0, r.ECT1, r.CE, row.Sent - r.Total()} {
			cells = append(cells, fmt.Sprint(n))
		}
		t = append(t, cells)
	}
	t.write(out)
	for _, row := range p.DSCPs {
		out.printf("  DSCP %-2d %s\n", row.DSCP, row.words())
	}
}

func (r DSCPRow) words() string {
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

func (p *Path) words() string {
	verdict := "ok: the path leaves ECN intact"
	if p.Verdict != OK {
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
