package h3_test

import (
	"crypto/tls"
	"io"
	"net/http"
	"net/http/httptrace"
	"slices"
	"testing"

	"github.com/quic-go/quic-go/http3"

	"github.com/ecnquic/ecnquic/internal/selfsigned"
	"github.com/ecnquic/ecnquic/test/testkit"
	"github.com/ecnquic/ecnquic/transport/h3"
)

// twoServers answer with their client's address.
func twoServers(t *testing.T) (urls []string, clientTLS *tls.Config) {
	serverTLS, clientTLS := selfsigned.Pair(http3.NextProtoH3)
	for range 2 {
		socket := testkit.Socket(t)
		server := &http3.Server{TLSConfig: serverTLS, Handler: http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			_, _ = io.WriteString(w, r.RemoteAddr) //nolint:gosec // no browser reads it
		})}
		go func() { _ = server.Serve(socket) }()
		t.Cleanup(func() { _ = server.Close() })
		urls = append(urls, "https://"+socket.LocalAddr().String())
	}
	return urls, clientTLS
}

func TestAClientsConnectionsShareASocket(t *testing.T) {
	urls, clientTLS := twoServers(t)
	client := &http3.Transport{TLSClientConfig: clientTLS}
	defer func() { _ = client.Close() }()
	testkit.Check(t, h3.ConfigureTransport(client, nil))
	for range 2 { // the socket closes with its last connection, and another opens
		if first, second := fetch(client, urls[0]), fetch(client, urls[1]); first != second {
			t.Errorf("from %s and from %s", first, second)
		}
		client.CloseIdleConnections()
	}
}

func TestAClientsHooksAreCalledAndItsFlowIsFound(t *testing.T) {
	urls, clientTLS := twoServers(t)
	hooks := func(configured bool) (called []string) {
		client := &http3.Transport{TLSClientConfig: clientTLS}
		defer func() { _ = client.Close() }()
		if configured {
			testkit.Check(t, h3.ConfigureTransport(client, nil))
		}
		note := func(hook string) { called = append(called, hook) }
		request, err := http.NewRequestWithContext(httptrace.WithClientTrace(t.Context(), &httptrace.ClientTrace{
			ConnectStart:      func(network, address string) { note("connect " + network + address) },
			ConnectDone:       func(network, address string, _ error) { note("connected " + network + address) },
			TLSHandshakeStart: func() { note("handshake") },
			TLSHandshakeDone:  func(state tls.ConnectionState, _ error) { note("handshaken " + state.NegotiatedProtocol) },
			GotConn:           func(httptrace.GotConnInfo) { note("got") },
		}), http.MethodGet, urls[0], nil)
		testkit.Check(t, err)
		response, err := (&http.Client{Transport: client}).Do(h3.Track(request))
		testkit.Check(t, err)
		defer response.Body.Close()
		if flow := h3.Flow(response.Request); (flow != nil) != configured || configured && flow.Stats().Controller != "reno" {
			t.Errorf("configured %v: the flow is %v", configured, flow)
		}
		return called
	}
	if ours, stock := hooks(true), hooks(false); len(stock) != 5 || !slices.Equal(ours, stock) {
		t.Errorf("called %q, and http3 calls %q", ours, stock)
	}
}
