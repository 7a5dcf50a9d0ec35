package testkit

import (
	"crypto/x509"
	"encoding/pem"
	"os"
	"path/filepath"
	"testing"

	"github.com/ecnquic/ecnquic/internal/selfsigned"
)

// CertificateFiles writes a new certificate for localhost and its key, and returns their paths.
func CertificateFiles(t *testing.T) (cert, key string) {
	t.Helper()
	certificate := selfsigned.New()
	private, err := x509.MarshalPKCS8PrivateKey(certificate.PrivateKey)
	Check(t, err)
	write := func(kind string, der []byte) string {
		path := filepath.Join(t.TempDir(), "file.pem")
		Check(t, os.WriteFile(path, pem.EncodeToMemory(&pem.Block{Type: kind, Bytes: der}), 0o600))
		return path
	}
	return write("CERTIFICATE", certificate.Certificate[0]), write("PRIVATE KEY", private)
}
