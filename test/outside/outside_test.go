package outside_test

import (
	"bytes"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"testing"
	"testing/fstest"
	"time"

	"github.com/quic-go/quic-go/http3"

	"github.com/ecnquic/ecnquic/testbed/link"
	"github.com/ecnquic/ecnquic/transport"
	"github.com/ecnquic/ecnquic/transport/h3"
)

func TestAFileOverHTTP3AnswersMarks(t *testing.T) {
	check := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	lender := httptest.NewTLSServer(nil) // of a certificate
	lender.Close()
	roots, file := x509.NewCertPool(), make([]byte, 1<<20)
	roots.AddCert(lender.Certificate())
	_, _ = rand.Read(file)

	socket, err := net.ListenUDP("udp4", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
	check(err)
	governor, err := transport.NewGovernor(transport.GovernorConfig{})
	check(err)
	server := &http3.Server{Handler: http.FileServerFS(fstest.MapFS{"file": {Data: file}}), TLSConfig: &tls.Config{Certificates: lender.TLS.Certificates}}
	check(h3.ConfigureServer(server, governor))
	go func() { _ = server.Serve(socket) }()

	path, err := link.New(link.Config{Reverse: link.Path{Delay: time.Millisecond, Mark: 0.02}})
	check(err)
	relay, err := path.Relay(socket.LocalAddr().(*net.UDPAddr).AddrPort())
	check(err)
	client := &http3.Transport{TLSClientConfig: &tls.Config{RootCAs: roots}}
	response, err := (&http.Client{Transport: client}).Get("https://" + relay.String() + "/file")
	check(err)
	got, err := io.ReadAll(response.Body)
	totals := governor.Totals()
	check(errors.Join(err, response.Body.Close(), client.Close(), server.Close(), path.Close(), socket.Close()))
	if !bytes.Equal(got, file) || len(totals) != 1 || totals[0].Reductions.CE == 0 {
		t.Errorf("%d of %d bytes, with %+v", len(got), len(file), totals)
	}
}
