// Package dialer opens the sockets of packages transport and h3, and reaches a name on whichever address answers.
package dialer

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/netip"

	"github.com/quic-go/quic-go"

	"github.com/ecnquic/ecnquic/internal/eyeballs"
)

// LookUp changes in tests.
var LookUp = eyeballs.Resolve

// A Dialer opens connections. Its zero value waits for the handshake, and gives each connection a socket of its own.
type Dialer struct {
	Early  bool // return as soon as 0-RTT data can be sent
	Socket *SharedSocket

	// OnAttempt, if set, is called before each address is tried, and what it returns afterwards.
	OnAttempt func(netip.AddrPort) func(error)
}

// Dial tries each address of a name, a quarter second apart.
func (d Dialer) Dial(ctx context.Context, address string, tlsConf *tls.Config, conf *quic.Config) (*quic.Conn, error) {
	if tlsConf == nil {
		return nil, errors.New("transport: the TLS configuration is nil")
	}
	host, service, err := net.SplitHostPort(address)
	if err != nil {
		return nil, fmt.Errorf("transport: %w", err)
	}
	port, portErr := net.DefaultResolver.LookupPort(ctx, "udp", service)
	addresses, err := LookUp(ctx, eyeballs.Either, cmp.Or(host, "127.0.0.1"))
	if err := cmp.Or(portErr, err); err != nil {
		return nil, fmt.Errorf("transport: %w", err)
	}
	if tlsConf.ServerName == "" {
		tlsConf = tlsConf.Clone()
		tlsConf.ServerName = host
	}
	conn, failures := eyeballs.Race(ctx, answered.order(address, addresses), func(ctx context.Context, ip netip.Addr) (*quic.Conn, error) {
		conn, err := d.attempt(ctx, netip.AddrPortFrom(ip, uint16(port)), tlsConf, FitAnyPath(conf))
		if err == nil && len(addresses) > 1 {
			answered.watch(address, ip, conn)
		}
		return conn, err
	}, func(loser *quic.Conn) { _ = loser.CloseWithError(0, "") })
	if len(failures) == 1 {
		return nil, failures[0]
	}
	return conn, errors.Join(failures...)
}

func (d Dialer) attempt(ctx context.Context, to netip.AddrPort, tlsConf *tls.Config, conf *quic.Config) (conn *quic.Conn, err error) {
	if d.OnAttempt != nil {
		ended := d.OnAttempt(to)
		defer func() { ended(err) }()
	}
	socket := cmp.Or(d.Socket, new(SharedSocket))
	tr, err := socket.acquire()
	if err != nil {
		return nil, err
	}
	start := tr.Dial
	if d.Early {
		start = tr.DialEarly
	}
	if conn, err = start(ctx, net.UDPAddrFromAddrPort(to), tlsConf, conf); err != nil {
		socket.release()
		return nil, err
	}
	context.AfterFunc(conn.Context(), socket.release)
	return conn, nil
}
