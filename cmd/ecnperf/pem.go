package main

import (
	"bytes"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"io"
	"os"

	"github.com/ecnquic/ecnquic/cmd/ecnperf/internal/result"
)

// readPEM reads a certificate or key however it was saved: PEM in UTF-8 or UTF-16, indented or not, or DER.
func readPEM(path string) ([]byte, error) {
	saved, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	text, err := io.ReadAll(result.AsUTF8(bytes.NewReader(saved)))
	if err == nil && bytes.Contains(text, []byte("-----BEGIN ")) {
		var plain []byte
		for line := range bytes.FieldsFuncSeq(text, func(r rune) bool { return r == '\n' || r == '\r' }) {
			plain = append(append(plain, bytes.Trim(line, " \t\ufeff\u00a0")...), '\n')
		}
		return plain, nil
	}
	certificates, err := x509.ParseCertificates(saved)
	if err != nil {
		return pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: saved}), nil //nolint:nilerr // whoever parses it finds out
	}
	var blocks []byte
	for _, c := range certificates {
		blocks = append(blocks, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: c.Raw})...)
	}
	return blocks, nil
}

func loadRoots(path string) (*x509.CertPool, error) {
	if path == "system" {
		return x509.SystemCertPool()
	}
	blocks, err := readPEM(path)
	if err != nil {
		return nil, fmt.Errorf("--ca: %w", err)
	}
	roots := x509.NewCertPool()
	if !roots.AppendCertsFromPEM(blocks) {
		return nil, fmt.Errorf("--ca: %s holds no PEM certificate, and no DER one", path)
	}
	return roots, nil
}

func loadKeyPair(certPath, keyPath string) (*tls.Certificate, error) {
	cert, certErr := readPEM(certPath)
	key, keyErr := readPEM(keyPath)
	var pair tls.Certificate
	err := errors.Join(certErr, keyErr)
	if err == nil {
		pair, err = tls.X509KeyPair(cert, key)
	}
	if err != nil {
		return nil, fmt.Errorf("cannot load --cert and --key: %w", err)
	}
	return &pair, nil
}
