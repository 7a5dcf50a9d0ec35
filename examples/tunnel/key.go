package main

import (
	"context"
	"crypto/ed25519"
	"crypto/hkdf"
	"crypto/rand"
	"crypto/sha256"
	"crypto/tls"
	"crypto/x509"
	"encoding/hex"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/quic-go/quic-go"

	"github.com/ecnquic/ecnquic/cc"
	"github.com/ecnquic/ecnquic/transport"
)

const keyVariable = "TUNNEL_KEY"

// A key is the secret that both ends share. Each derives from it its own TLS identity, and the one that it expects of its peer.
type key [32]byte

type role string

const server, client role = "server", "client"

func newKey() string {
	var k key
	_, _ = rand.Read(k[:]) // it never fails
	return hex.EncodeToString(k[:])
}

func parseKey(text string) (key, error) {
	secret, err := hex.DecodeString(strings.TrimSpace(text))
	if err != nil || len(secret) != len(key{}) {
		return key{}, fmt.Errorf("%s must be the 64 hex digits that the server prints", keyVariable)
	}
	return key(secret), nil
}

func (k key) identity(r role) ed25519.PrivateKey {
	seed, _ := hkdf.Key(sha256.New, k[:], nil, string(r), ed25519.SeedSize) // it fails only for a length far above this
	return ed25519.NewKeyFromSeed(seed)
}

func (k key) tlsConfig(own, peer role) (*tls.Config, error) {
	private, template := k.identity(own), new(x509.Certificate)
	certificate, err := x509.CreateCertificate(rand.Reader, template, template, private.Public(), private)
	expected, _ := k.identity(peer).Public().(ed25519.PublicKey)
	return &tls.Config{
		Certificates: []tls.Certificate{{Certificate: [][]byte{certificate}, PrivateKey: private}},
		NextProtos:   []string{"ecnquic-tunnel"}, ClientAuth: tls.RequireAnyClientCert,
		InsecureSkipVerify: true, //nolint:gosec // VerifyConnection pins the peer's key, in place of a name and an authority
		VerifyConnection: func(state tls.ConnectionState) error {
			if len(state.PeerCertificates) == 0 || !expected.Equal(state.PeerCertificates[0].PublicKey) {
				return errors.New("the " + string(peer) + " has another " + keyVariable)
			}
			return nil
		},
	}, err
}

func quicConfig() *quic.Config {
	return &quic.Config{EnableDatagrams: true, KeepAlivePeriod: 10 * time.Second}
}

func (k key) listen(address string) (*transport.Listener, error) {
	config, err := k.tlsConfig(server, client)
	if err != nil {
		return nil, err
	}
	return transport.Listen(address, config, quicConfig(), transport.WithAlgorithm(cc.BBR()))
}

func (k key) dial(ctx context.Context, address string, opts ...transport.Option) (*quic.Conn, error) {
	config, err := k.tlsConfig(client, server)
	if err != nil {
		return nil, err
	}
	conn, _, err := transport.Dial(ctx, address, config, quicConfig(), opts...)
	return conn, err
}
