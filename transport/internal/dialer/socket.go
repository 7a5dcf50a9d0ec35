package dialer

import (
	"cmp"
	"errors"
	"net"
	"sync"
	"sync/atomic"

	"github.com/quic-go/quic-go"

	"github.com/ecnquic/ecnquic/ecnsock"
	"github.com/ecnquic/ecnquic/internal/passing"
	"github.com/ecnquic/ecnquic/transport/internal/backlog"
)

// NewTransport returns one whose connections outlast a passing fault of the local network.
func NewTransport(socket net.PacketConn) *quic.Transport {
	return &quic.Transport{Conn: passing.AsLoss(socket, nil)}
}

// CloseTransport closes its socket too.
func CloseTransport(tr *quic.Transport) error { return errors.Join(tr.Close(), tr.Conn.Close()) }

// A SharedSocket is open for as long as any connection is on it. The zero value is ready to use.
type SharedSocket struct {
	mu        sync.Mutex
	transport *quic.Transport
	users     atomic.Int32 // changed under mu
}

func (s *SharedSocket) acquire() (*quic.Transport, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.transport == nil {
		socket, err := ecnsock.Listen("udp", ":0")
		if err != nil {
			return nil, err
		}
		s.transport = NewTransport(backlog.Wrap(socket, func() bool { return s.users.Load() == 1 }))
	}
	s.users.Add(1)
	return s.transport, nil
}

func (s *SharedSocket) release() {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.users.Add(-1) == 0 {
		_ = CloseTransport(s.transport) // nothing is on it
		s.transport = nil
	}
}

// FitAnyPath starts with QUIC's least packet size. quic-go's own first packets are too large for an MTU of 1280.
func FitAnyPath(conf *quic.Config) *quic.Config {
	const minPacketSize = 1200
	conf = cmp.Or(conf, new(quic.Config)).Clone()
	conf.InitialPacketSize = cmp.Or(conf.InitialPacketSize, minPacketSize)
	if forClient := conf.GetConfigForClient; forClient != nil {
		conf.GetConfigForClient = func(info *quic.ClientInfo) (*quic.Config, error) {
			own, err := forClient(info)
			return FitAnyPath(own), err
		}
	}
	return conf
}
