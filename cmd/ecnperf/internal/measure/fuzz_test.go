package measure

import (
	"bytes"
	"encoding/binary"
	"encoding/json"
	"io"
	"os"
	"strings"
	"testing"

	"github.com/ecnquic/ecnquic/cmd/ecnperf/internal/render"
	"github.com/ecnquic/ecnquic/cmd/ecnperf/internal/result"
	"github.com/ecnquic/ecnquic/cmd/ecnperf/internal/session"
	"github.com/ecnquic/ecnquic/test/testkit"
)

// FuzzMessage takes a peer's bytes as far as either end would.
func FuzzMessage(f *testing.F) {
	recorded, err := os.ReadFile("../session/testdata/version1.jsonl")
	testkit.Check(f, err)
	for body := range bytes.Lines(recorded) {
		f.Add(append(binary.BigEndian.AppendUint32(nil, uint32(len(body))), body...))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		m, err := session.ReadMessage(bytes.NewReader(data), session.DefaultLimits().Message)
		if err != nil {
			return
		}
		if m.Plan != nil && m.Plan.Validate() == nil {
			if next, _ := m.Plan.NextReport(0); next <= 0 || m.Plan.Omit+m.Plan.Duration < 0 || m.Plan.Share(0) < 0 {
				t.Errorf("admitted %+v", m.Plan)
			}
		}
		var shown strings.Builder
		if m.Sample != nil && len(m.Sample.Connections) == 1 {
			show(t, m.Sample, &shown)
		}
		if strings.ContainsAny(shown.String(), "\x1b\r\a\u009b") {
			t.Errorf("the terminal would get %q", shown.String())
		}
	})
}

func show(t *testing.T, remote *session.Sample, w io.Writer) {
	accounts := newAccounts(&session.Plan{Direction: result.Both, Connections: 1}, func(int) session.Controller { return "reno" })
	text, in := render.NewText(w, 0), accounts.add(&session.Sample{Connections: make([]session.ConnectionSample, 1)}, remote)
	text.Interval(in)
	testkit.Check(t, text.End(accounts.outcome()))
	_, err := json.Marshal(result.Result{Intervals: []result.Interval{in}, Outcome: accounts.outcome()})
	testkit.Check(t, err)
}
