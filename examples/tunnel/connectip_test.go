package main

import (
	"fmt"
	"net"
	"net/http"
	"net/netip"
	"slices"
	"testing"
	"time"

	connectip "github.com/quic-go/connect-ip-go"
	"github.com/quic-go/quic-go"
	"github.com/quic-go/quic-go/http3"
	"github.com/yosida95/uritemplate/v3"

	"github.com/ecnquic/ecnquic/cc"
	"github.com/ecnquic/ecnquic/ecn"
	"github.com/ecnquic/ecnquic/transport"
	"github.com/ecnquic/ecnquic/transport/tunnel"
)

// startProxy returns a connect-ip proxy's address, and its end of the first session.
func startProxy(t *testing.T, k key) (*uritemplate.Template, string, <-chan *connectip.Conn) {
	socket, err := net.ListenPacket("udp4", "127.0.0.1:0")
	check(t, err)
	template := uritemplate.MustNew(fmt.Sprintf("https://%s/ip", socket.LocalAddr()))
	config, err := k.tlsConfig(server, client)
	check(t, err)
	sessions := make(chan *connectip.Conn, 1)
	proxy := http3.Server{EnableDatagrams: true, TLSConfig: config, Handler: http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		request, err := connectip.ParseProxyRequest(r, template)
		if err != nil {
			t.Error(err)
			return
		}
		session, err := new(connectip.Proxy).Proxy(w, request)
		if err != nil {
			t.Error(err)
		}
		sessions <- session
	})}
	go func() { _ = proxy.Serve(socket) }()
	t.Cleanup(func() { _, _ = proxy.Close(), socket.Close() })
	return template, socket.LocalAddr().String(), sessions
}

func TestMarksCrossConnectIP(t *testing.T) {
	k := key{1}
	template, address, sessions := startProxy(t, k)
	config, err := k.tlsConfig(client, server)
	check(t, err)
	config.NextProtos = []string{http3.NextProtoH3}
	conn, _, err := transport.Dial(t.Context(), address, config, &quic.Config{EnableDatagrams: true},
		transport.WithAlgorithm(cc.BBR()), transport.WithMaxRate(2e6))
	check(t, err)
	defer func() { _ = conn.CloseWithError(0, "") }()
	request, err := connectip.NewRequest(t.Context(), template)
	check(t, err)
	near, _, err := connectip.NewClientConn(new(http3.Transport{EnableDatagrams: true}).NewClientConn(conn)).Dial(request) //nolint:bodyclose // the tunnel owns it
	check(t, err)
	far := <-sessions
	check(t, far.AdvertiseRoute([]connectip.IPRoute{{StartIP: netip.MustParseAddr("fd00::"), EndIP: netip.MustParseAddr("fd00::ffff")}}))
	_, err = near.Routes(t.Context())
	check(t, err)

	sender, err := tunnel.NewSender(conn, tunnel.Config{Send: func(packet []byte) error {
		_, err := near.WritePacket(packet) // the sender has already answered what is too large
		return err
	}})
	check(t, err)
	const count, payload, udp, hopLimit = 100, 1000, 17, 64
	header := []byte{6 << 4, byte(ecn.ECT0) << 4, 0, 0, payload >> 8, payload & 0xff, udp, hopLimit}
	packet := slices.Concat(header, netip.MustParseAddr("fd00::2").AsSlice(), netip.MustParseAddr("fd00::1").AsSlice(), make([]byte, payload))
	for range count {
		_, err := sender.WritePacket(packet)
		check(t, err)
	}
	defer time.AfterFunc(20*time.Second, func() { _ = far.Close() }).Stop()
	var marked uint64
	for range count {
		_, err := far.ReadPacket(packet)
		check(t, err)
		if ecn.TrafficClass(packet[1]>>4).Codepoint() == ecn.CE {
			marked++
		}
	}
	if stats := sender.Stats(); marked == 0 || marked != stats.Marks {
		t.Errorf("%d marks have arrived: %+v", marked, stats)
	}
}
