package main

import (
	"encoding/pem"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding/unicode"

	"github.com/ecnquic/ecnquic/cmd/ecnperf/internal/result"
	"github.com/ecnquic/ecnquic/test/testkit"
)

func readFile(t *testing.T, path string) []byte {
	t.Helper()
	data, err := os.ReadFile(path)
	testkit.Check(t, err)
	return data
}

func writeTemp(t *testing.T, data []byte) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "file")
	testkit.Check(t, os.WriteFile(path, data, 0o600))
	return path
}

func TestIperf3sOutputFlags(t *testing.T) {
	serverLog, clientLog := writeTemp(t, nil), writeTemp(t, []byte("earlier\n"))
	free := testkit.Socket(t)
	address := free.LocalAddr().String()
	testkit.Check(t, free.Close())
	_, ended := follow(t.Context(), t, "-s", "-1", "-J", "-B", "127.0.0.1", "-p", address[len("127.0.0.1:"):], "--logfile", serverLog, "--forceflush")
	ecnperf(t.Context(), "-c", address, "-n", "1M", "-C", "CUBIC", "-Tscan", "--timestamps=%Y ", "-f", "K", "-S", "0xb8", "-l", "1300", "--logfile", clientLog).want(t, exitOK, "")
	text, kept := strings.CutPrefix(string(readFile(t, clientLog)), "earlier\n")
	if prefixed := regexp.MustCompile(`(?m)^\d{4} scan:  `).FindAllString(text, -1); !kept || len(prefixed) != strings.Count(text, "\n") ||
		!strings.Contains(text, " KiB/s") || !strings.Contains(text, "Packet size 1300 bytes") {
		t.Error(text)
	}
	got := outcome{status: <-ended, stdout: string(readFile(t, serverLog))}.want(t, exitOK, "").saved(t).Result
	if got.Summary.Bytes != 1<<20 || got.Test.DSCP != 46 || got.Test.Client == "" {
		t.Errorf("%+v, %+v", got.Test, got.Summary)
	}
}

func TestStrftime(t *testing.T) {
	if got := strftime("%c|%F %T|%s|%%|%q|%", time.Unix(86400, 0).UTC()); got != "Fri Jan  2 00:00:00 1970|1970-01-02 00:00:00|86400|%|%q|%" {
		t.Error(got)
	}
}

func TestAClosedPipeEndsTheTest(t *testing.T) {
	address, _ := serve(t, "127.0.0.1")
	r, w := io.Pipe()
	testkit.Check(t, r.Close())
	var stderr strings.Builder
	if status := run(t.Context(), []string{"client", address, "-t", "0", "-b", "1M"}, w, &stderr); status != exitClosedPipe || stderr.Len() > 0 {
		t.Errorf("status %d: %s", status, &stderr)
	}
}

func TestNoPictureReplacesAResult(t *testing.T) {
	data := readFile(t, "internal/result/testdata/schema1/client.json")
	first, second := writeTemp(t, data), writeTemp(t, data)
	for _, args := range [][]string{{"report", "--html", first, second}, {"report", "--svg", first, second}, {"lab", "-o", first}, {"client", "127.0.0.1", "--svg", first}} {
		ecnperf(t.Context(), args...).want(t, exitFailed, "would overwrite")
	}
	fresh := filepath.Join(t.TempDir(), "new")
	ecnperf(t.Context(), "client", "127.0.0.1", "-J", "--logfile", fresh, "--html", fresh).want(t, exitFailed, "would overwrite")
	if string(readFile(t, first)) != string(data) {
		t.Error("the result is lost")
	}
}

func TestAnEmptyTokenVariableIsWarnedOf(t *testing.T) {
	t.Setenv(tokenVariable, "")
	ecnperf(t.Context(), "server", "-B", "192.0.2.1").want(t, exitFailed, "set but empty") // it cannot bind, and so ends
}

func TestCertificatesLoadHoweverTheyWereSaved(t *testing.T) {
	cert, key := testkit.CertificateFiles(t)
	for name, save := range map[string]func([]byte) ([]byte, error){
		"a byte-order mark": unicode.UTF8BOM.NewEncoder().Bytes,
		"UTF-16":            unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().Bytes,
		"indented": func(b []byte) ([]byte, error) {
			return []byte("  " + strings.ReplaceAll(string(b), "\n", " \r\n  ")), nil
		},
		"DER": func(b []byte) ([]byte, error) { block, _ := pem.Decode(b); return block.Bytes, nil },
	} {
		saved := func(path string) string {
			data, err := save(readFile(t, path))
			testkit.Check(t, err)
			return writeTemp(t, data)
		}
		_, pairErr := loadKeyPair(saved(cert), saved(key))
		if _, err := loadRoots(saved(cert)); err != nil || pairErr != nil {
			t.Errorf("%s: %v, %v", name, err, pairErr)
		}
	}
}

func TestIperf3ResultsAreRead(t *testing.T) {
	for name, direction := range map[string]result.Direction{"tcp.json": result.Forward, "tcp.jsonl": result.Forward, "bidir.json": result.Both} {
		saved, err := loadFile("internal/result/testdata/iperf3/" + name)
		testkit.Check(t, err)
		r := saved[0].Result
		last := r.Intervals[len(r.Intervals)-1]
		// Each was limited to 10 Mbit/s a stream, and ran for 2 s after 1 s omitted.
		if r.Test.Direction != direction || !r.Intervals[0].Omitted || last.End < 2.9 || len(last.Flows) != 2 || last.Window == 0 ||
			r.Summary.Goodput < 18e6 || r.Summary.Goodput > 22e6 || !strings.HasPrefix(r.Test.Controller, "iperf3 TCP") || len(saved[0].Notes) > 0 {
			t.Errorf("%s: %+v, %+v, %+v", name, r.Test, last, r.Summary)
		}
	}
}
