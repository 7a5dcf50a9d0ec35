// Package h3 puts a [transport.Governor] in charge of quic-go's HTTP/3 servers and clients.
//
// Wherever a governor is asked for, nil stands for one with the default
// configuration, whose switch is set by [transport.PolicyVariable]. On a quic-go that
// is not supported, connections go on under its own controller, and that is logged once.
package h3

import (
	"context"
	"net/http"
	"sync/atomic"

	"github.com/quic-go/quic-go"
	"github.com/quic-go/quic-go/http3"

	"github.com/ecnquic/ecnquic/transport"
)

type (
	flowKey struct{}
	connKey struct{}
)

// Conn returns the connection of a server's request, or nil where [Flow] does.
func Conn(r *http.Request) *quic.Conn {
	conn, _ := r.Context().Value(connKey{}).(*quic.Conn)
	return conn
}

func withFlow(ctx context.Context, conn *quic.Conn, flow *transport.Flow) context.Context {
	return context.WithValue(context.WithValue(ctx, connKey{}, conn), flowKey{}, flow)
}

// Flow returns what this end sends on r's connection. At a server it is nil unless r came through
// [ConfigureServer] or [Middleware] over HTTP/3. At a client it is nil unless r is from [Track], and has been sent.
func Flow(r *http.Request) *transport.Flow {
	switch found := r.Context().Value(flowKey{}).(type) {
	case *transport.Flow:
		return found
	case *atomic.Pointer[transport.Flow]:
		return found.Load()
	}
	return nil
}

// ConfigureServer attaches a flow to each of the server's connections. Call it
// before the server starts, and after setting any ConnContext, which it keeps.
func ConfigureServer(server *http3.Server, g *transport.Governor) error {
	g, err := orDefault(g)
	if err != nil {
		return err
	}
	own := server.ConnContext
	server.ConnContext = func(ctx context.Context, conn *quic.Conn) context.Context {
		flow := g.Attach(conn)
		if own != nil {
			ctx = own(ctx, conn)
		}
		return withFlow(ctx, conn, flow)
	}
	return nil
}

func orDefault(g *transport.Governor) (*transport.Governor, error) {
	if g != nil {
		return g, nil
	}
	return transport.NewGovernor(transport.GovernorConfig{})
}
