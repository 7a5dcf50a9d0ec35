package session

import (
	"crypto/sha256"
	"crypto/tls"
	"crypto/x509"
	"encoding/hex"
	"errors"
	"fmt"
	"strings"
)

// A Fingerprint is the SHA-256 hash of a certificate. The zero one is none.
type Fingerprint [sha256.Size]byte

const fingerprintPrefix = "sha256:"

func (f Fingerprint) String() string { return fingerprintPrefix + hex.EncodeToString(f[:]) }

// ParseFingerprint reads a fingerprint as ecnperf or OpenSSL prints it.
func ParseFingerprint(text string) (Fingerprint, error) {
	digits := strings.ToLower(strings.TrimSpace(text))
	digits = strings.TrimPrefix(strings.TrimPrefix(digits, fingerprintPrefix), "sha256 fingerprint=")
	sum, err := hex.DecodeString(strings.ReplaceAll(digits, ":", ""))
	if err != nil || len(sum) != sha256.Size || Fingerprint(sum) == (Fingerprint{}) {
		return Fingerprint{}, errors.New("a fingerprint is the 64 hex digits that the server prints")
	}
	return Fingerprint(sum), nil
}

// MaxToken is the longest token, in bytes. Any that long fits the default limit on messages.
const MaxToken = 512

// Trust is how a client verifies its server. With neither Pin nor Roots, it does not.
type Trust struct {
	Pin   Fingerprint
	Roots *x509.CertPool
	Token string // shown only to a verified server
}

// Verifies reports whether anything checks the server.
func (t *Trust) Verifies() bool { return t.Roots != nil || t.Pin != Fingerprint{} }

// Validate returns an error if the token could reach an unverified server.
func (t *Trust) Validate() error {
	if t.Token != "" && !t.Verifies() {
		return errors.New("a token is never sent to an unverified server: add --pin or --ca")
	}
	return nil
}

// TLSConfig returns a client's configuration that verifies as t says.
func (t *Trust) TLSConfig(host string, alpn string) *tls.Config {
	pin := t.Pin
	return &tls.Config{
		ServerName: host, NextProtos: []string{alpn}, RootCAs: t.Roots,
		InsecureSkipVerify: t.Roots == nil, //nolint:gosec // then the pin verifies, or the user is told that nothing did
		VerifyConnection: func(state tls.ConnectionState) error {
			if got := fingerprintOf(state); pin != (Fingerprint{}) && got != pin {
				return fmt.Errorf("its fingerprint is %v, not the pinned %v", got, pin)
			}
			return nil
		},
	}
}

func fingerprintOf(state tls.ConnectionState) Fingerprint {
	return sha256.Sum256(state.PeerCertificates[0].Raw)
}
