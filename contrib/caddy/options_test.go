package caddy_test

import (
	"crypto/tls"
	"net/http"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/ecnquic/ecnquic/test/testkit"
)

const showPlaceholders = `
	respond /show "{ecnquic.controller},{ecnquic.ecn},{ecnquic.rtt_ms},{ecnquic.delivery_rate}"`

func TestPlaceholdersDescribeTheFlow(t *testing.T) {
	s := newSite(t)
	for _, c := range []struct{ option, directive, want string }{
		{"", "ecnquic bbr", "bbr"},
		{"ecnquic cubic", "", "cubic"},
		{"ecnquic cubic", "ecnquic ledbat {\nresume\n}", "ledbat"},
		{"ecnquic bbr {\nstock 100%\n}", "", "stock"},
	} {
		testkit.Check(t, s.loadWith(c.option, c.directive+showPlaceholders))
		if got := s.fetch(t, s.address, "/show"); !regexp.MustCompile(`^` + c.want + `,(testing|capable),\d+(\.\d)?,\d+$`).MatchString(got) {
			t.Errorf("%+v: %q", c, got)
		}
		overTCP := &http.Transport{TLSClientConfig: trusting(), DisableKeepAlives: true, TLSNextProto: map[string]func(string, *tls.Conn) http.RoundTripper{}}
		if got := read(t, s.get(t, overTCP, s.address, "/show")); got != ",,," {
			t.Errorf("%+v, over TCP: %q", c, got)
		}
	}
}

func TestAShareOfConnectionsIsLeftToStock(t *testing.T) {
	s := newSite(t)
	testkit.Check(t, s.load("ecnquic bbr {\nstock 50\n}"+showPlaceholders))
	seen := map[string]bool{}
	for tries := 0; len(seen) < 2 && tries < 60; tries++ {
		controller, _, _ := strings.Cut(s.fetch(t, s.address, "/show"), ",")
		seen[controller] = true
	}
	if !seen["bbr"] || !seen["stock"] {
		t.Error(seen)
	}
}

func TestMaxRateLimitsADownload(t *testing.T) {
	s := newSite(t)
	testkit.Check(t, s.load("ecnquic reno-abe {\nmax_rate 4M\n}"))
	s.fetch(t, s.address, "/file")
	if capped := s.metric(t, `ecnquic_limited_seconds_total{controller="reno-abe",limit="max-rate"}`); capped == 0 {
		t.Error("the cap never held")
	}
}

func TestBadOptionsNameTheCause(t *testing.T) {
	s := newSite(t)
	for block, want := range map[string]string{
		"max_rate fast": "give a number", "max_rate -1": "max_rate is -1", "max_rate 5MB": "give a number", "stock 101": "from 0 to 100",
		"resume\nresume": "twice", "resume yes": "not one of", "vegas": "max_rate RATE",
	} {
		testkit.WantError(t, s.load("ecnquic {\n"+block+"\n}"), want)
	}
}

func TestAnEmptyPlaceholderIsWarnedOf(t *testing.T) {
	log := filepath.Join(t.TempDir(), "caddy.log")
	testkit.Check(t, newSite(t).loadWith("log {\noutput file "+log+"\n}", "ecnquic {env.NOPE}"))
	if line := awaitLine(t, log, "placeholder is empty"); line.Level != "warn" {
		t.Errorf("%+v", line)
	}
}
