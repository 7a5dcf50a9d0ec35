package caddy_test

import (
	"crypto/tls"
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/caddyserver/caddy/v2"
	"github.com/caddyserver/caddy/v2/caddyconfig"
	_ "github.com/caddyserver/caddy/v2/modules/caddyhttp/fileserver"
	_ "github.com/caddyserver/caddy/v2/modules/caddyhttp/headers"
	_ "github.com/caddyserver/caddy/v2/modules/caddyhttp/logging"
	_ "github.com/caddyserver/caddy/v2/modules/caddyhttp/rewrite"
	_ "github.com/caddyserver/caddy/v2/modules/logging"
	_ "github.com/caddyserver/caddy/v2/modules/metrics"
	"github.com/quic-go/quic-go/http3"

	_ "github.com/ecnquic/ecnquic/contrib/caddy"
	"github.com/ecnquic/ecnquic/test/testkit"
	"github.com/ecnquic/ecnquic/testbed/link"
)

const fileSize = 1 << 20

// A site is real Caddy on loopback, in this process.
type site struct{ address, dir, cert, key string }

func newSite(t *testing.T) *site {
	t.Setenv("XDG_DATA_HOME", t.TempDir())
	free := testkit.Socket(t)
	s := &site{address: free.LocalAddr().String(), dir: t.TempDir()}
	s.cert, s.key = testkit.CertificateFiles(t)
	caddy.DefaultStorage.Path = t.TempDir()
	testkit.Check(t, free.Close())
	testkit.Check(t, os.WriteFile(filepath.Join(s.dir, "file"), make([]byte, fileSize), 0o600))
	t.Cleanup(func() { testkit.Check(t, caddy.Stop()) })
	return s
}

func (s *site) load(directive string) error { return s.loadWith("", directive) }

func (s *site) loadWith(option, directive string) error {
	config, _, err := caddyconfig.GetAdapter("caddyfile").Adapt(fmt.Appendf(nil, `{
		admin off
		persist_config off
		auto_https off
		ocsp_stapling off
		%s
	}
	https://%s {
		bind 127.0.0.1
		tls %s %s
		%s
		metrics /metrics
		root %s
		file_server
	}`, option, s.address, s.cert, s.key, directive, s.dir), nil)
	if err != nil {
		return err
	}
	return caddy.Load(config, true)
}

func trusting() *tls.Config { return &tls.Config{InsecureSkipVerify: true} } //nolint:gosec // the test's own server

func (s *site) get(t *testing.T, via http.RoundTripper, address, path string) (body io.ReadCloser) {
	t.Helper()
	request, err := http.NewRequestWithContext(t.Context(), http.MethodGet, "https://"+address+path, nil)
	testkit.Check(t, err)
	request.Host = s.address
	response, err := via.RoundTrip(request)
	testkit.Check(t, err)
	return response.Body
}

func read(t *testing.T, body io.ReadCloser) string {
	t.Helper()
	defer body.Close()
	text, err := io.ReadAll(body)
	testkit.Check(t, err)
	return string(text)
}

// acrossReload is HTTP/1 that tries again if the connection fails. After a reload, Caddy closes its old
// listener in the background, and that resets any connection which the kernel has just handed to it.
type acrossReload struct{}

func (acrossReload) RoundTrip(request *http.Request) (*http.Response, error) {
	transport := &http.Transport{TLSClientConfig: trusting(), DisableKeepAlives: true}
	if response, err := transport.RoundTrip(request); err == nil {
		return response, nil
	}
	return transport.RoundTrip(request)
}

// metric reads one series.
func (s *site) metric(t *testing.T, series string) float64 {
	t.Helper()
	page := read(t, s.get(t, acrossReload{}, s.address, "/metrics"))
	match := regexp.MustCompile(`(?m)^` + regexp.QuoteMeta(series) + ` (\S+)`).FindStringSubmatch(page)
	if match == nil {
		t.Fatalf("no %s in:\n%s", series, page)
	}
	value, err := strconv.ParseFloat(match[1], 64)
	testkit.Check(t, err)
	return value
}

func TestMarksCutTheWindowBeforeAndAfterAReload(t *testing.T) {
	const cuts = `ecnquic_reductions_total{cause="ce",controller="cubic"}`
	s := newSite(t)
	testkit.Check(t, s.load("ecnquic cubic"))
	relay, _ := testkit.Relay(t, link.Config{Reverse: link.Path{Rate: 20 * link.Mbps, Delay: time.Millisecond, Mark: 0.03}}, s.address)
	client := &http3.Transport{TLSClientConfig: trusting()}
	defer func() { _ = client.Close() }()

	if got := read(t, s.get(t, client, relay.String(), "/file")); len(got) != fileSize || s.metric(t, cuts) == 0 {
		t.Fatalf("%d bytes, and %v cuts", len(got), s.metric(t, cuts))
	}

	// This download is under way while the configuration changes.
	body := s.get(t, client, relay.String(), "/file")
	testkit.Check(t, s.load("ecnquic prague"))
	before := s.metric(t, cuts)
	if got := read(t, body); len(got) != fileSize || before == 0 || s.metric(t, cuts) <= before {
		t.Errorf("%d bytes, and the cuts went from %v to %v", len(got), before, s.metric(t, cuts))
	}

	testkit.Check(t, client.Close())
	client = &http3.Transport{TLSClientConfig: trusting()}
	read(t, s.get(t, client, relay.String(), "/file"))
	if s.metric(t, `ecnquic_packets_sent_total{codepoint="ect1",controller="prague"}`) == 0 {
		t.Error("a new connection did not get the new controller")
	}
}

func TestBadDirectiveNamesTheCause(t *testing.T) {
	s := newSite(t)
	for directive, want := range map[string]string{"ecnquic vegas": "bbr cubic cubic-abe cubic-rapid default ledbat not-ect prague", "ecnquic {nonesuch}": "nonesuch", "ecnquic reno cubic": "one controller"} {
		if err := s.load(directive); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: %v", directive, err)
		}
		if err := s.loadWith(directive, ""); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("the option %s: %v", directive, err)
		}
	}
}
