package transport

import (
	"cmp"
	"errors"

	"github.com/quic-go/quic-go"

	"github.com/ecnquic/ecnquic/ecnsock"
)

func newTransport(address string) (*quic.Transport, error) {
	socket, err := ecnsock.Listen("udp", address)
	if err != nil {
		return nil, err
	}
	return &quic.Transport{Conn: socket}, nil
}

func closeTransport(tr *quic.Transport) error { return errors.Join(tr.Close(), tr.Conn.Close()) }

// fitAnyPath starts with QUIC's least packet size. quic-go's own first packets are too large for an MTU of 1280.
func fitAnyPath(conf *quic.Config) *quic.Config {
	const minPacketSize = 1200
	conf = cmp.Or(conf, new(quic.Config)).Clone()
	conf.InitialPacketSize = cmp.Or(conf.InitialPacketSize, minPacketSize)
	if forClient := conf.GetConfigForClient; forClient != nil {
		conf.GetConfigForClient = func(info *quic.ClientInfo) (*quic.Config, error) {
			own, err := forClient(info)
			return fitAnyPath(own), err
		}
	}
	return conf
}
