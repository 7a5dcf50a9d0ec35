package interop

import (
	"bytes"
	"crypto/sha256"
	"crypto/x509"
	"encoding/base64"
	"encoding/pem"
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"github.com/ecnquic/ecnquic/test/testkit"
)

func TestChromiumFetchesAPage(t *testing.T) {
	if os.Getenv("ECNQUIC_CHROMIUM") == "" {
		t.Skip("set ECNQUIC_CHROMIUM=1 to run a browser")
	}
	browser, dir := testkit.Tool(t, "chromium", "chromium"), t.TempDir()
	text := bytes.Repeat([]byte("Marked, not dropped. "), 50_000)
	testkit.Check(t, os.WriteFile(filepath.Join(dir, "page.html"), fmt.Appendf(nil, "<p hidden>%s</p>", text), 0o600))
	server := startExampleServer(t, dir)
	relay, _ := markingRelay(t, server.address)

	args := []string{
		"--headless", "--disable-gpu", "--no-first-run", "--user-data-dir=" + t.TempDir(),
		"--disable-background-networking", "--disable-component-update", "--disable-sync",
		"--no-proxy-server", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
		"--origin-to-force-quic-on=" + relay.String(), "--ignore-certificate-errors-spki-list=" + keyHash(t, server.cert),
		"--dump-dom", fmt.Sprintf("https://%v/page.html", relay),
	}
	if os.Geteuid() == 0 {
		args = append(args, "--no-sandbox") // as root it will not start otherwise
	}
	if page, err := command(t, browser, args...).Output(); !bytes.Contains(page, text) {
		t.Fatalf("the page has %d bytes: %v", len(page), err)
	}
	server.wantMarksAnswered()
}

func keyHash(t *testing.T, certFile string) string {
	data, err := os.ReadFile(certFile)
	testkit.Check(t, err)
	block, _ := pem.Decode(data)
	certificate, err := x509.ParseCertificate(block.Bytes)
	testkit.Check(t, err)
	sum := sha256.Sum256(certificate.RawSubjectPublicKeyInfo)
	return base64.StdEncoding.EncodeToString(sum[:])
}
