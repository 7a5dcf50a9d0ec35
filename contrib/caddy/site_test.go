package caddy_test

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/quic-go/quic-go/http3"

	"github.com/ecnquic/ecnquic/test/testkit"
	"github.com/ecnquic/ecnquic/testbed/link"
)

// fetch makes one request on a new HTTP/3 connection.
func (s *site) fetch(t *testing.T, address, path string) string {
	t.Helper()
	client := &http3.Transport{TLSClientConfig: trusting()}
	defer func() { _ = client.Close() }()
	return read(t, s.get(t, client, address, path))
}

type logLine struct {
	Level, Logger, Reason, Controller, Seen string
	Status, Size                            int
	Request                                 struct{ Method, URI, Proto string }
}

// awaitLine returns the first line of a log that has the text.
func awaitLine(t *testing.T, path, text string) (found logLine) {
	t.Helper()
	for range 1000 {
		log, _ := os.ReadFile(path) // it may not exist yet
		for line := range strings.Lines(string(log)) {
			if strings.Contains(line, text) && strings.HasSuffix(line, "\n") {
				testkit.Check(t, json.Unmarshal([]byte(line), &found))
				return found
			}
		}
		time.Sleep(10 * time.Millisecond)
	}
	t.Fatalf("nothing with %q was logged", text)
	return found
}

func TestASiteAnswersAndLogsTheSameWithUsAndWithout(t *testing.T) {
	s := newSite(t)
	visit := func(option, directive string) string {
		log := filepath.Join(t.TempDir(), "access.log")
		testkit.Check(t, s.loadWith(option, directive+`
			log {
				output file `+log+`
			}
			log_append seen "{method} {uri}"
			method POST
			rewrite /old /new?{query}&more=1
			request_header X-Added yes
			respond "{method} {uri} {header.X-Added} {http.request.orig_uri}" 201`))
		return fmt.Sprintf("%s %+v", s.fetch(t, s.address, "/old?a=b"), awaitLine(t, log, "handled request"))
	}
	want := visit("", "")
	if !strings.HasPrefix(want, "POST /new?a=b&more=1 yes /old?a=b") {
		t.Fatalf("plain Caddy gives %s", want)
	}
	for _, got := range []string{visit("", "ecnquic"), visit("ecnquic", ""), visit("ecnquic", "ecnquic")} {
		if got != want {
			t.Errorf("got %s\nwant %s", got, want)
		}
	}
}

func TestTheGlobalOptionCoversASiteWithoutADirective(t *testing.T) {
	t.Setenv("CHOSEN", "cubic-abe")
	s := newSite(t)
	for _, c := range []struct{ option, directive, want string }{
		{"ecnquic bbr", "", "bbr"},
		{"ecnquic bbr", "ecnquic reno-abe", "reno-abe"},
		{"ecnquic {env.CHOSEN}", "", "cubic-abe"},
		{"", "ecnquic {env.CHOSEN}", "cubic-abe"},
		{"ecnquic bbr", "ecnquic default", "reno"},
	} {
		testkit.Check(t, s.loadWith(c.option, c.directive))
		series := fmt.Sprintf(`ecnquic_packets_sent_total{codepoint="ect0",controller=%q}`, c.want)
		s.fetch(t, s.address, "/file")
		before := s.metric(t, series)
		if s.fetch(t, s.address, "/file"); s.metric(t, series)-before < fileSize/1500 {
			t.Errorf("%+v: it sent %v packets", c, s.metric(t, series)-before)
		}
	}
}

func TestABrokenPathIsAWarningInCaddysLog(t *testing.T) {
	s, log := newSite(t), filepath.Join(t.TempDir(), "caddy.log")
	testkit.Check(t, s.load("ecnquic"))
	testkit.Check(t, s.loadWith("log {\noutput file "+log+"\n}", "ecnquic"))
	relay, _ := testkit.Relay(t, link.Config{Reverse: link.Path{Fault: link.Bleach}}, s.address)
	s.fetch(t, relay.String(), "/file")
	want := logLine{Level: "warn", Logger: "http.handlers.ecnquic", Reason: "bleached", Controller: "reno"}
	if got := awaitLine(t, log, "ECN state changed"); got != want {
		t.Errorf("%+v", got)
	}
}
