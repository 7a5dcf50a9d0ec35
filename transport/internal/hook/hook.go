// Package hook puts a cc.Sender in charge of a quic-go connection.
//
// quic-go has no way to plug in a controller, so hook writes its own values into
// a connection's private fields, and only on the connection's own goroutine.
// Package layout finds those fields; nothing here depends on quic-go's version.
package hook

import (
	"errors"
	"fmt"
	"reflect"
	"time"

	"github.com/quic-go/quic-go"
	"github.com/quic-go/quic-go/qlogwriter"

	"github.com/ecnquic/ecnquic/cc"
	"github.com/ecnquic/ecnquic/transport/internal/hook/layout"
)

// ErrUnsupported means that the linked quic-go is not laid out as expected.
var ErrUnsupported = errors.New("unsupported quic-go")

// A Reporter is told of each change, on the connection's goroutine. The qlog may be nil.
type Reporter interface {
	Report(now cc.Time, stats *cc.Stats, qlog qlogwriter.Recorder)
	// Limits returns the meter that the connection is to keep.
	Limits() *LimitMeter
}

// A Config sets up a connection's controller, and the cap that holds under any controller.
type Config struct {
	cc.Config
	MaxRate cc.Rate // 0 for none
}

// A Conn is a connection whose layout has been checked.
type Conn struct {
	conn   *quic.Conn
	fields *layout.Fields
	realTime
	orders   orders
	limits   *LimitMeter
	blockage blockage
	rateCap  rateCap
	unacked  unackedData
}

// Open checks conn's layout and changes nothing. Do not open a connection twice.
func Open(conn *quic.Conn) (*Conn, error) {
	fields, err := layout.Locate(reflect.ValueOf(conn))
	if err != nil {
		return nil, unsupported(err)
	}
	return &Conn{conn: conn, fields: fields}, nil
}

func (c *Conn) begin(reporter Reporter, config Config) {
	c.limits = reporter.Limits()
	c.orders.maxRate = config.MaxRate
	c.rateCap.own.setRate(config.MaxRate)
}

// post has the connection's goroutine run a task.
func (c *Conn) post(task func()) {
	handshake := c.conn.HandshakeComplete()
	select {
	case <-handshake:
		c.fields.Post(task)
	default:
		c.fields.Post(task)
		// If the server rejects 0-RTT before the task has run, quic-go forgets it.
		go func() {
			select {
			case <-handshake:
				c.fields.Post()
			case <-c.conn.Context().Done():
			}
		}()
	}
}

func unsupported(mismatch error) error {
	return fmt.Errorf("%w: found %s, support %s: %w", ErrUnsupported, Linked(), Supported, mismatch)
}

func (c *Conn) rtt() cc.RTT {
	rtt := rttOf(c.conn.ConnectionStats())
	rtt.MaxAckDelay = c.fields.MaxAckDelay()
	return rtt
}

// idleTimeout is the longest silence that both ends are sure to bear.
func (c *Conn) idleTimeout(rtt cc.RTT) time.Duration {
	timeout, exact := c.fields.IdleTimeout()
	if !exact {
		return min(timeout, 3*(rtt.Smoothed+rtt.MaxAckDelay)) // none is shorter: RFC 9000, section 10.1
	}
	return timeout
}

func rttOf(stats quic.ConnectionStats) cc.RTT {
	return cc.RTT{Latest: stats.LatestRTT, Min: stats.MinRTT, Smoothed: stats.SmoothedRTT, Variation: stats.MeanDeviation}
}

// Glance returns what any goroutine can know of a connection: its RTT, and its window.
// Where quic-go does not publish that, it is the one that a connection starts with.
func Glance(conn *quic.Conn) cc.Stats {
	if conn == nil || conn.Context() == nil {
		return cc.Stats{} // it is no connection, as Open will say
	}
	published := conn.ConnectionStats()
	stats := cc.Stats{RTT: rttOf(published), DatagramSize: minDatagramSize, Window: cc.Bytes(stockWindow) * minDatagramSize}
	window := reflect.ValueOf(published).FieldByName("CongestionWindow")
	if window.IsValid() && window.CanUint() && window.Uint() > 0 {
		stats.Window = cc.Bytes(window.Uint())
	}
	return stats
}
