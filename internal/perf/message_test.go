package perf

import (
	"bytes"
	"encoding/binary"
	"encoding/json"
	"io"
	"os"
	"strings"
	"testing"

	"github.com/ecnquic/ecnquic/internal/quictest"
	"github.com/ecnquic/ecnquic/internal/report"
)

func framed(body string) []byte {
	return append(binary.BigEndian.AppendUint32(nil, uint32(len(body))), body...)
}

// version1 returns one message of each type, as version 1 of the protocol writes it.
func version1(tb testing.TB) []string {
	data, err := os.ReadFile("testdata/version1.jsonl")
	quictest.Check(tb, err)
	return strings.Split(strings.TrimSpace(string(data)), "\n")
}

func TestVersion1MessagesKeepTheirMeaning(t *testing.T) {
	for _, body := range version1(t) {
		m, err := readMessage(bytes.NewReader(framed(body)), maxServerMessage)
		quictest.Check(t, err)
		var again bytes.Buffer
		quictest.Check(t, writeMessage(&again, m))
		if !bytes.Equal(again.Bytes(), framed(body)) {
			t.Errorf("%s\nis written again as\n%q", body, again.Bytes())
		}
	}
}

// FuzzMessage takes a peer's bytes as far as either end would.
func FuzzMessage(f *testing.F) {
	for _, body := range version1(f) {
		f.Add(framed(body))
	}
	server := &Server{config: ServerConfig{Limits: DefaultLimits()}}
	f.Fuzz(func(t *testing.T, data []byte) {
		m, err := readMessage(bytes.NewReader(data), server.config.Limits.Message)
		if err != nil {
			return
		}
		if server.vet(m) == nil {
			if next, _ := m.Plan.nextReport(0); next <= 0 || m.Plan.Omit+m.Plan.Duration > server.config.Limits.Duration || m.Plan.share(0) < 0 {
				t.Errorf("admitted %+v", m.Plan)
			}
		}
		var shown strings.Builder
		if m.Sample != nil && len(m.Sample.Connections) == 1 {
			show(t, m.Sample, &shown)
		}
		if m.Tally != nil {
			if path, err := m.Tally.judge(); err == nil {
				quictest.Check(t, (&report.Probe{Forward: path}).WriteText(&shown))
			}
		}
		if strings.ContainsAny(shown.String(), "\x1b\r\a\u009b") {
			t.Errorf("the terminal would get %q", shown.String())
		}
	})
}

func show(t *testing.T, remote *sample, w io.Writer) {
	accounts := newAccounts(&Plan{Direction: report.Both, Connections: 1}, func(int) Controller { return "reno" })
	text, in := report.NewText(w), accounts.add(&sample{Connections: make([]connectionSample, 1)}, remote)
	text.Interval(in)
	quictest.Check(t, text.End(accounts.outcome()))
	_, err := json.Marshal(report.Result{Intervals: []report.Interval{in}, Outcome: accounts.outcome()})
	quictest.Check(t, err)
}
