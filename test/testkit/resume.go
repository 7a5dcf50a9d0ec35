package testkit

import (
	"crypto/tls"
	"time"

	"github.com/quic-go/quic-go"
)

// PrepareResumption gives the client a session ticket, so that its next DialEarly sends 0-RTT data.
// The server will accept that data or reject it. Call it before anything else connects.
func (n *Network) PrepareResumption(accept bool) {
	n.ClientTLS.ClientSessionCache = tls.NewLRUClientSessionCache(1)
	later := n.ClientConfig.Clone()
	if n.ServerConfig != nil {
		later = n.ServerConfig.Clone()
	}
	later.Allow0RTT = accept
	first, ticketed := later.Clone(), make(chan struct{})
	first.Allow0RTT = true
	n.ServerConfig = &quic.Config{GetConfigForClient: func(*quic.ClientInfo) (*quic.Config, error) {
		select {
		case <-ticketed:
			return later, nil
		default:
			return first, nil
		}
	}}
	pair := n.Stock()
	time.Sleep(2 * time.Second)
	Check(n.T, pair.Client.CloseWithError(0, ""))
	time.Sleep(time.Second)
	close(ticketed)
}
