package diagnose

import (
	"crypto/tls"
	"fmt"
	"net"
	"net/http"
	"net/url"
	"os/exec"
	"sync"
	"testing"

	"github.com/quic-go/quic-go/http3"

	"github.com/ecnquic/ecnquic/cc"
	"github.com/ecnquic/ecnquic/cmd/ecnperf/internal/result"
	"github.com/ecnquic/ecnquic/cmd/ecnperf/internal/session"
	"github.com/ecnquic/ecnquic/internal/selfsigned"
	"github.com/ecnquic/ecnquic/test/testkit"
	"github.com/ecnquic/ecnquic/testbed/link"
	"github.com/ecnquic/ecnquic/transport"
	"github.com/ecnquic/ecnquic/transport/h3"
)

var page = &url.URL{Scheme: "https", Host: "localhost", Path: "/"}

// serveHTTP3 starts a server, which is stock if it is given no options.
func serveHTTP3(t *testing.T, opts ...transport.Option) string {
	socket := testkit.Socket(t)
	server := &http3.Server{Handler: http.NotFoundHandler(), TLSConfig: &tls.Config{Certificates: []tls.Certificate{selfsigned.New()}}}
	if opts != nil {
		governor, err := transport.NewGovernor(transport.GovernorConfig{Options: opts})
		testkit.Check(t, err)
		testkit.Check(t, h3.ConfigureServer(server, governor))
	}
	go func() { _ = server.Serve(socket) }()
	t.Cleanup(func() { _ = server.Close() })
	return socket.LocalAddr().String()
}

func probeThroughEachFault(t *testing.T, server string) {
	var probes sync.WaitGroup
	for fault, want := range map[link.Fault]result.Verdict{
		link.NoFault: result.OK, link.Bleach: "bleached", link.Remark: "remarked", link.BlackHole: "black-hole", link.AllCE: "all-ce",
	} {
		relay, _ := testkit.Relay(t, link.Config{Forward: link.Path{Fault: fault}}, server)
		probes.Go(func() {
			got, err := ProbeHTTP3(t.Context(), targetOf(relay), page)
			if err != nil || got.Forward.Verdict != want || got.Forward.ECT1 != want || got.HTTP3.Uses != result.UsesClassic {
				t.Errorf("want %s: %+v, %v", want, got, err)
			} else if want == result.OK && got.HTTP3.Requests > 10 {
				t.Errorf("%d requests", got.HTTP3.Requests)
			}
		})
	}
	probes.Wait()
}

func TestHTTP3ProbeJudgesTheWayToStock(t *testing.T) { probeThroughEachFault(t, serveHTTP3(t)) }

func TestHTTP3ProbeJudgesTheWayToNgtcp2(t *testing.T) {
	program := testkit.Tool(t, "gtlsserver", "ngtcp2-server")
	cert, key := testkit.CertificateFiles(t)
	free := testkit.Socket(t)
	host, port, _ := net.SplitHostPort(free.LocalAddr().String())
	server := exec.CommandContext(t.Context(), program, "--quiet", "--htdocs", t.TempDir(), host, port, key, cert)
	testkit.Check(t, free.Close())
	testkit.Check(t, server.Start())
	t.Cleanup(func() { _ = server.Wait() })
	probeThroughEachFault(t, fmt.Sprint(host, ":", port))
}

func TestHTTP3ProbeSeesWhatTheServerUses(t *testing.T) {
	for want, option := range map[result.ServerECN]transport.Option{
		result.UsesL4S: transport.WithAlgorithm(cc.Prague()), result.UsesNone: transport.WithoutECN(),
	} {
		relay, _ := testkit.Relay(t, link.Config{}, serveHTTP3(t, option))
		if got, err := ProbeHTTP3(t.Context(), targetOf(relay), page); err != nil || got.HTTP3.Uses != want {
			t.Errorf("want %s: %+v, %v", want, got, err)
		}
	}
}

func TestHTTP3ProbeBlamesNoPathForAServerWithoutECN(t *testing.T) {
	socket := testkit.Socket(t)
	server := &http3.Server{Handler: http.NotFoundHandler(), TLSConfig: &tls.Config{Certificates: []tls.Certificate{selfsigned.New()}}}
	go func() { _ = server.Serve(struct{ net.PacketConn }{socket}) }() // quic-go has no ECN on a plain PacketConn
	t.Cleanup(func() { _ = server.Close() })
	relay, _ := testkit.Relay(t, link.Config{}, socket.LocalAddr().String())
	got, err := ProbeHTTP3(t.Context(), targetOf(relay), page)
	testkit.Check(t, err)
	if f := got.Forward; f.Verdict != result.Inconclusive || f.ECT0 != result.Inconclusive || f.ECT1 != result.Inconclusive {
		t.Errorf("%+v", f)
	}
}

func TestAFewMarksAtTheOpeningAreNoUseOfECN(t *testing.T) {
	for want, marks := range map[result.ServerECN]int{result.UsesNone: 2, result.UsesClassic: 10} {
		if got := usage(result.Arrivals{NotECT: 30, ECT0: marks}, result.Arrivals{NotECT: 10, ECT0: marks}); got != want {
			t.Errorf("%d marks: %s", marks, got)
		}
	}
}

func TestHTTP3ProbeNamesAServerWithout(t *testing.T) {
	_, err := ProbeHTTP3(t.Context(), targetOf(serveOnLoopback(t, session.ServerConfig{})), page)
	testkit.WantError(t, err, "is not an HTTP/3 server")
}
