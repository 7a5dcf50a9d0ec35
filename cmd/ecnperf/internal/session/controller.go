package session

import (
	"fmt"
	"slices"
	"strings"

	"github.com/quic-go/quic-go"

	"github.com/ecnquic/ecnquic/cc"
	"github.com/ecnquic/ecnquic/transport"
)

// A Controller names what governs a sender: an algorithm of package cc, the
// same with "-noecn" or "-audit" after it, or [Stock].
type Controller string

const (
	// Stock is quic-go's own controller.
	Stock Controller = "stock"

	// Unmarked governs an end that sends only control messages, so that a path that breaks ECN cannot stop them.
	Unmarked Controller = "reno" + noECN

	// Hardy governs the control messages that share a queue with the payload. It marks even
	// its ACKs, since a queue in overload may drop all else, and stops if the path breaks ECN.
	Hardy Controller = "prague"

	tcpInitialWindow cc.Packets = 10 // so that results compare with TCP's

	noECN      = "-noecn"
	audit      = "-audit"
	alpnPrefix = "ecnperf/"
)

// Controllers lists the controllers, leaving out their forms without ECN.
func Controllers() (names []string) {
	for _, a := range cc.Algorithms() {
		names = append(names, a.Name)
	}
	return append(names, string(Stock))
}

// WithoutECN returns c's form that sends everything Not-ECT.
func (c Controller) WithoutECN() Controller { return Controller(c.algorithm() + noECN) }

// Audited returns c's form that checks for a peer that hides marks.
func (c Controller) Audited() Controller { return Controller(c.algorithm() + audit) }

func (c Controller) algorithm() string {
	return strings.TrimSuffix(strings.TrimSuffix(string(c), noECN), audit)
}

// Validate returns an error unless c names a controller.
func (c Controller) Validate() error {
	if c == Stock.WithoutECN() {
		return fmt.Errorf("%s cannot run without ECN: quic-go has no such setting for one connection", Stock)
	}
	if c == Stock.Audited() {
		return fmt.Errorf("%s cannot audit its peer", Stock)
	}
	if !slices.Contains(Controllers(), c.algorithm()) {
		return fmt.Errorf("unknown controller %q: choose from %s", c, strings.Join(Controllers(), ", "))
	}
	return nil
}

// Attach puts c in charge of conn. The options do not apply to [Stock].
func (c Controller) Attach(conn *quic.Conn, more ...transport.Option) (*transport.Flow, error) {
	if c == Stock {
		return transport.Observe(conn)
	}
	algorithm, err := cc.ByName(c.algorithm())
	if err != nil {
		return nil, err
	}
	opts := []transport.Option{transport.WithAlgorithm(algorithm)}
	if !algorithm.RapidStart {
		opts = append(opts, transport.WithInitialWindow(tcpInitialWindow))
	}
	if c == c.WithoutECN() {
		opts = append(opts, transport.WithoutECN())
	}
	if c == c.Audited() {
		opts = append(opts, transport.WithAudit())
	}
	return transport.Attach(conn, append(opts, more...)...)
}

// ALPN asks the server to use c. The handshake carries the choice so that the
// server can attach before quic-go sends a packet with marks of its own.
func (c Controller) ALPN() string { return alpnPrefix + string(c) }

// AllALPNs lists those that a server accepts.
func AllALPNs() (protocols []string) {
	for _, name := range Controllers() {
		for _, c := range []Controller{Controller(name), Controller(name).WithoutECN(), Controller(name).Audited()} {
			if c.Validate() == nil {
				protocols = append(protocols, c.ALPN())
			}
		}
	}
	return protocols
}
