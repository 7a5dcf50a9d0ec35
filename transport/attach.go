// Package transport gives a quic-go connection TCP's response to ECN.
//
// [Attach] takes over the congestion control of any connection, and needs
// nothing of the peer beyond RFC 9000. [Dial] and [Listen] also supply an
// [ecnsock] socket, which receives faster.
//
// quic-go has no interface for this, so Attach reaches into its private fields.
// It checks their layout first; on a quic-go that differs it changes nothing
// and returns [ErrUnsupportedQUICGo].
package transport

import (
	"context"
	"errors"
	"fmt"
	"sync"

	"github.com/quic-go/quic-go"

	"github.com/ecnquic/ecnquic/cc"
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

// QUICGoVersion returns the version of quic-go in this program, and those that [Attach] was tested with.
func QUICGoVersion() (linked, supported string) { return hook.Linked(), hook.Supported }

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

func attach(conn *quic.Conn, config cc.Config) (*Flow, error) {
	hooked, err := claim(conn)
	if err != nil {
		return nil, err
	}
	flow := &Flow{stats: cc.Stats{Controller: config.Algorithm.Name, Phase: cc.SlowStart, ECN: cc.ECNTesting}}
	if config.DisableECN {
		flow.stats.ECN = cc.ECNDisabled
	}
	if err := hooked.Install(config, &reporter{flow: flow}, nil); err != nil {
		claimed.Delete(conn)
		return nil, fmt.Errorf("transport: %w", err)
	}
	return flow, nil
}

// Observe leaves quic-go's own controller in charge and reports on it, as a
// baseline to compare with. The statistics lack what quic-go does not keep:
// the threshold, the flight, the phase and the reason for a failure of ECN.
func Observe(conn *quic.Conn) (*Flow, error) {
	hooked, err := claim(conn)
	if err != nil {
		return nil, err
	}
	flow := &Flow{stats: cc.Stats{Controller: hook.StockName, ECN: cc.ECNTesting}}
	hooked.Observe(&reporter{flow: flow})
	return flow, nil
}

// claimed holds the open connections that have a flow.
var claimed sync.Map

func claim(conn *quic.Conn) (*hook.Conn, error) {
	if conn == nil {
		return nil, errors.New("transport: the connection is nil")
	}
	ctx := conn.Context()
	_, taken := claimed.LoadOrStore(conn, nil)
	if !taken {
		context.AfterFunc(ctx, func() { claimed.Delete(conn) })
	}
	// Checked after claiming, since closing frees a connection to be claimed again.
	switch {
	case ctx.Err() != nil:
		return nil, fmt.Errorf("transport: %w: %w", ErrClosed, context.Cause(ctx))
	case taken:
		return nil, fmt.Errorf("transport: %w", ErrAlreadyAttached)
	}
	hooked, err := hook.Open(conn)
	if err != nil {
		claimed.Delete(conn)
		return nil, fmt.Errorf("transport: %w", err)
	}
	return hooked, nil
}
