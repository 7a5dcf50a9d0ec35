package transport

import (
	"fmt"
	"time"

	"github.com/quic-go/quic-go"

	"github.com/ecnquic/ecnquic/cc"
)

const (
	// The window must cover the pipe, a queue of as much again, and a second round trip behind each
	// lost packet. quic-go also renews it only once a quarter is used, which the fourth pipe covers.
	pipesPerWindow = 4
	// quic-go's own defaults, which a small pipe must not lower.
	stockInitialWindow, stockMaxWindow = 512 << 10, 6 << 20
	maxWindow                          = 1 << 40
)

// FitWindows returns a copy of config, which may be nil, with receive windows that let the peer send at a rate over
// a path with an RTT. Use it at the receiving end. It raises the initial windows too, since quic-go takes many
// round trips to grow them, and lowers none. A peer that is not read from can fill six pipes of memory.
func FitWindows(config *quic.Config, rate cc.Rate, rtt time.Duration) (*quic.Config, error) {
	window := pipesPerWindow * float64(rate) / 8 * rtt.Seconds()
	if !(rate > 0) || rtt <= 0 || window > maxWindow {
		return nil, fmt.Errorf("transport: no window fits %v bit/s at an RTT of %v: both must be above 0, and the window under 1 TiB", rate, rtt)
	}
	fitted := new(quic.Config)
	if config != nil {
		fitted = config.Clone()
	}
	stream := uint64(window)
	fitted.InitialStreamReceiveWindow = max(fitted.InitialStreamReceiveWindow, stream, stockInitialWindow)
	fitted.MaxStreamReceiveWindow = max(fitted.MaxStreamReceiveWindow, fitted.InitialStreamReceiveWindow, stockMaxWindow)
	// As in quic-go, the connection has half as much again, so that one stream cannot block the others.
	fitted.InitialConnectionReceiveWindow = max(fitted.InitialConnectionReceiveWindow, fitted.InitialStreamReceiveWindow*3/2)
	fitted.MaxConnectionReceiveWindow = max(fitted.MaxConnectionReceiveWindow, fitted.InitialConnectionReceiveWindow, stockMaxWindow*5/2)
	return fitted, nil
}
