package interop

import (
	"bytes"
	"context"
	"crypto/tls"
	"encoding/hex"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/quic-go/quic-go"
	"github.com/quic-go/quic-go/http3"

	"github.com/ecnquic/ecnquic/cc"
	"github.com/ecnquic/ecnquic/test/testkit"
	"github.com/ecnquic/ecnquic/testbed/link"
	"github.com/ecnquic/ecnquic/transport"
)

// The linker drops methods that no call names, and only quic-go calls the hook's.
func TestStrippedExamplesWork(t *testing.T) {
	dir, content := site(t)
	server := startExampleServer(t, dir)
	relay, _ := markingRelay(t, server.address)
	got, err := command(t, testkit.Build(t, "../../examples/http3client"), "-ca", server.cert, fmt.Sprintf("https://%v/file", relay)).Output()
	if err != nil || !bytes.Equal(got, content) {
		t.Errorf("%d of %d bytes: %v", len(got), len(content), err)
	}
	server.wantMarksAnswered()
}

func TestNgtcp2ClientDownloads(t *testing.T) {
	client, saved := testkit.Tool(t, "gtlsclient", "ngtcp2-client"), t.TempDir()
	dir, content := site(t)
	server := startExampleServer(t, dir)
	relay, _ := markingRelay(t, server.address)
	out, err := command(t, client, "--no-quic-dump", "--no-http-dump", "--exit-on-all-streams-close", "--download", saved,
		relay.Addr().String(), fmt.Sprint(relay.Port()), "https://localhost/file").CombinedOutput()
	testkit.Check(t, err)
	if got, err := os.ReadFile(filepath.Join(saved, "file")); !bytes.Equal(got, content) {
		t.Errorf("%d of %d bytes: %v", len(got), len(content), err)
	}
	server.wantMarksAnswered()
	wantValidatedByNgtcp2(t, out)
}

func wantValidatedByNgtcp2(t *testing.T, log []byte) {
	t.Helper()
	if !bytes.Contains(log, []byte("path is ECN capable")) || bytes.Contains(log, []byte("not ECN capable")) {
		t.Error("ngtcp2 did not validate ECN")
	}
}

func TestNgtcp2ServerTakesAnUploadAndSendsAFile(t *testing.T) {
	testkit.SkipIfShort(t)
	program := testkit.Tool(t, "gtlsserver", "ngtcp2-server")
	dir, content := site(t)
	cert, key := testkit.CertificateFiles(t)
	free := testkit.Socket(t)
	address := free.LocalAddr().String()
	host, port, _ := net.SplitHostPort(address)
	log, err := os.Create(filepath.Join(t.TempDir(), "log"))
	testkit.Check(t, err)
	defer log.Close()
	server := command(t, program, "--no-quic-dump", "--htdocs", dir, host, port, key, cert)
	server.Stderr = log
	testkit.Check(t, free.Close())
	start(t, server) // the handshake is repeated until the server is there
	relay, path := markingRelay(t, address)

	var flow *transport.Flow
	h3 := &http3.Transport{
		TLSClientConfig: &tls.Config{InsecureSkipVerify: true}, //nolint:gosec // the test's own server
		Dial: func(ctx context.Context, address string, tlsConf *tls.Config, conf *quic.Config) (conn *quic.Conn, err error) {
			conn, flow, err = transport.Dial(ctx, address, tlsConf, conf)
			return conn, err
		},
	}
	response, err := (&http.Client{Transport: h3}).Post(fmt.Sprintf("https://%v/file", relay), "", bytes.NewReader(content))
	testkit.Check(t, err)
	got, err := io.ReadAll(response.Body)
	if _, _ = response.Body.Close(), h3.Close(); !bytes.Equal(got, content) {
		t.Errorf("downloaded %d of %d bytes: %v", len(got), len(content), err)
	}

	stats, marks := flow.Stats(), path.Stats(link.Forward).Marks
	t.Logf("ECN %s, %d of %d marks reported, %d reductions for CE", stats.ECN, stats.CEMarks, marks, stats.Reductions.CE)
	if stats.ECN != cc.ECNCapable || stats.Reductions.CE == 0 || stats.CEMarks > marks {
		t.Errorf("%+v", stats)
	}
	logged, err := os.ReadFile(log.Name())
	testkit.Check(t, err)
	if got := dumped(logged); !bytes.Equal(got, content) {
		t.Errorf("uploaded %d of %d bytes", len(got), len(content))
	}
	wantValidatedByNgtcp2(t, logged)
}

// dumped reads back the request's body, which gtlsserver keeps only as a hex dump in its log.
func dumped(log []byte) (body []byte) {
	for _, match := range regexp.MustCompile(`(?m)^[0-9a-f]{8}  ([0-9a-f ]+)\|`).FindAllSubmatch(log, -1) {
		row, _ := hex.DecodeString(strings.ReplaceAll(string(match[1]), " ", ""))
		body = append(body, row...)
	}
	return body
}
