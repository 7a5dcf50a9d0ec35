package main

import (
	"context"
	"strings"
	"testing"
	"time"

	"github.com/quic-go/quic-go"
)

func TestOnlyTheSameKeyConnects(t *testing.T) {
	right, wrong := key{1}, key{2}
	listener, err := right.listen("127.0.0.1:0")
	check(t, err)
	defer func() { _ = listener.Close() }()
	address := listener.Addr().String()
	if _, err := wrong.dial(t.Context(), address); err == nil || !strings.Contains(err.Error(), keyVariable) {
		t.Errorf("a client took the wrong server: %v", err)
	}

	// This client takes any server, so the refusal is the server's.
	careless, err := wrong.tlsConfig(client, server)
	check(t, err)
	careless.VerifyConnection = nil
	if conn, err := quic.DialAddr(t.Context(), address, careless, quicConfig()); err == nil {
		ctx, cancel := context.WithTimeout(t.Context(), 10*time.Second)
		defer cancel()
		if _, err := conn.ReceiveDatagram(ctx); !strings.Contains(err.Error(), "certificate") {
			t.Errorf("the server took the wrong client: %v", err)
		}
	}

	conn, err := right.dial(t.Context(), address)
	check(t, err)
	defer func() { _ = conn.CloseWithError(0, "") }()
	_, _, err = listener.Accept(t.Context())
	check(t, err)
}
