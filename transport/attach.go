// Package transport gives a quic-go connection TCP's response to ECN.
//
// [Attach] takes over the congestion control of any connection, and needs
// nothing of the peer beyond RFC 9000. A [Governor] does that for many, with
// totals, a log and a switch. [Dial] and [Listen] also supply an [ecnsock]
// socket, which receives faster. Package h3 has the same for HTTP/3.
//
// quic-go has no interface for this, so Attach reaches into its private fields.
// It checks their layout first; on a quic-go that differs it changes nothing
// and returns [ErrUnsupportedQUICGo]. [Check] tells that at start-up.
package transport

import (
	"context"
	"errors"
	"fmt"
	"sync"

	"github.com/quic-go/quic-go"

	"github.com/ecnquic/ecnquic/cc"
	"github.com/ecnquic/ecnquic/transport/internal/gauge"
	"github.com/ecnquic/ecnquic/transport/internal/hook"
)

// The errors of [Attach] and [Observe]. After any of them the connection is as it was.
var (
	// ErrUnsupportedQUICGo is wrapped with the version found and those supported.
	ErrUnsupportedQUICGo = hook.ErrUnsupported
	ErrAlreadyAttached   = errors.New("the connection already has a flow attached")
	// ErrClosed is wrapped with the reason that the connection closed.
	ErrClosed = errors.New("the connection is closed")
)

// Attach puts a controller, by default [cc.Reno], in charge of all that conn
// sends: streams and datagrams, on this path and any it migrates to. It does
// not block, and may be called at any time, also before the handshake is done.
// Until then quic-go's own controller and marks apply; the new one goes on from
// the window, threshold and flight that it finds.
func Attach(conn *quic.Conn, opts ...Option) (*Flow, error) {
	config, err := configure(opts)
	if err != nil {
		return nil, err
	}
	return attach(conn, config)
}

func attach(conn *quic.Conn, config settings) (*Flow, error) {
	return hookUp(firstStats(conn, &config), &pilot{conn: conn, config: config}, controlling)
}

// Observe leaves quic-go's own controller in charge and reports on it, as a
// baseline to compare with. The statistics lack what quic-go does not keep:
// the threshold, the flight, the phase, the rates and the reason for a failure of ECN.
func Observe(conn *quic.Conn) (*Flow, error) {
	config, err := configure(nil)
	if err != nil {
		return nil, err
	}
	return hookUp(firstStockStats(conn), &pilot{conn: conn, config: config}, observing)
}

// FlowOf returns the flow of an open connection, or nil if it has none.
func FlowOf(conn *quic.Conn) *Flow {
	found, _ := flows.Load(conn)
	flow, _ := found.(*Flow)
	return flow
}

var flows sync.Map // of each open *quic.Conn to its *Flow

// firstStockStats stand until the connection's goroutine has reported.
func firstStockStats(conn *quic.Conn) cc.Stats {
	stats := hook.Glance(conn)
	stats.Controller = hook.StockName
	stats.ECN = cc.ECNTesting
	return stats
}

func firstStats(conn *quic.Conn, config *settings) cc.Stats {
	stats := firstStockStats(conn)
	stats.Controller = config.Algorithm.Name
	stats.Phase = cc.SlowStart
	if config.InitialWindow > 0 {
		stats.Window = cc.Bytes(config.InitialWindow * cc.Packets(stats.DatagramSize))
	}
	if config.DisableECN {
		stats.ECN = cc.ECNDisabled
	}
	stats.MaxRate = config.MaxRate
	return stats
}

func hookUp(first cc.Stats, p *pilot, r role) (*Flow, error) {
	flow := newFlow(first, p)
	if _, err := claim(p.conn, flow); err != nil {
		return nil, err
	}
	if _, err := p.engageAs(r); err != nil {
		flows.Delete(p.conn)
		return nil, fmt.Errorf("transport: %w", err)
	}
	return flow, nil
}

func newFlow(first cc.Stats, p *pilot) *Flow {
	if p.conn == nil {
		return &Flow{gauge.New(first, nil).Handle()}
	}
	g := gauge.New(first, p.conn.Context().Done())
	g.SetPilot(p)
	p.reporter.flow = &Flow{g.Handle()}
	return p.reporter.flow
}

// claim makes a flow conn's. With an error it returns the flow that conn has, or one that stays as it is.
func claim(conn *quic.Conn, fresh *Flow) (*Flow, error) {
	if conn == nil {
		return fresh, errors.New("transport: the connection is nil")
	}
	ctx := conn.Context()
	found, taken := flows.LoadOrStore(conn, fresh)
	flow, _ := found.(*Flow)
	if !taken {
		context.AfterFunc(ctx, func() {
			flows.Delete(conn)
			flow.gauge().SetPilot(nil)
		})
	}
	// Checked after claiming, since closing frees a connection to be claimed again.
	switch {
	case ctx.Err() != nil:
		return flow, fmt.Errorf("transport: %w: %w", ErrClosed, context.Cause(ctx))
	case taken:
		return flow, fmt.Errorf("transport: %w", ErrAlreadyAttached)
	}
	return flow, nil
}
