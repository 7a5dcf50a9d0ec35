package session

import (
	"time"

	"github.com/quic-go/quic-go"

	"github.com/ecnquic/ecnquic/cc"
)

const (
	// Patience is how long either end waits for the next step in setting up.
	Patience = 15 * time.Second

	// Endurance is how long a silence a running test outlasts: an outage of 30 s, and the backoff of timers after it.
	Endurance = 75 * time.Second

	// KeepAlive is how often an end that hears nothing asks for a sign of life.
	KeepAlive = time.Second
)

// The sizes of UDP payload that quic-go can send.
const (
	MinPacketSize cc.Bytes = 1200
	MaxPacketSize cc.Bytes = 1452
)

// The bounds of a window that a test chooses. A smaller one would not hold the first message.
const (
	MinWindow cc.Bytes = 2 << 10
	MaxWindow cc.Bytes = 256 << 20
)

// quic-go keeps at most 20,000 packets in flight; its windows are refilled when a quarter is used.
const maxGrownWindow = 48 << 20

// QUICConfig has windows large enough that congestion control alone sets the rate.
// Without a packet size, packets start small enough for any path and then grow.
func QUICConfig(qlogs *QlogDir, packetSize cc.Bytes) *quic.Config {
	const initialWindow = 2 << 20
	config := &quic.Config{
		InitialStreamReceiveWindow: initialWindow, InitialConnectionReceiveWindow: initialWindow,
		MaxStreamReceiveWindow: maxGrownWindow, MaxConnectionReceiveWindow: maxGrownWindow,
		MaxIncomingStreams: 1, MaxIncomingUniStreams: 1,
		HandshakeIdleTimeout: Patience, MaxIdleTimeout: Endurance, KeepAlivePeriod: KeepAlive,
		InitialPacketSize: uint16(max(packetSize, MinPacketSize)), DisablePathMTUDiscovery: packetSize != 0,
	}
	if qlogs != nil {
		config.Tracer = qlogs.trace
	}
	return config
}
