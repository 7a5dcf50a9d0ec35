// Http3client fetches a URL over HTTP/3, with ECN congestion control on all that it sends.
//
//	go run ./examples/http3client https://127.0.0.1:4433/
package main

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"flag"
	"fmt"
	"io"
	"log"
	"net/http"
	"os"

	"github.com/quic-go/quic-go/http3"

	"github.com/ecnquic/ecnquic/transport/h3"
)

func main() {
	caFile := flag.String("ca", "http3server.pem", "trust the certificates in this `file`")
	flag.Parse()
	if err := fetch(flag.Arg(0), *caFile); err != nil {
		log.Fatal(err)
	}
}

func fetch(url, caFile string) error {
	pem, err := os.ReadFile(caFile)
	if err != nil {
		return err
	}
	roots := x509.NewCertPool()
	if !roots.AppendCertsFromPEM(pem) {
		return fmt.Errorf("%s holds no certificate", caFile)
	}
	client := &http3.Transport{TLSClientConfig: &tls.Config{RootCAs: roots}}
	if err := h3.ConfigureTransport(client, nil); err != nil {
		return err
	}
	response, err := (&http.Client{Transport: client}).Get(url)
	if err != nil {
		return err
	}
	log.Print(response.Proto, " ", response.Status)
	_, err = io.Copy(os.Stdout, response.Body)
	return errors.Join(err, response.Body.Close(), client.Close())
}
