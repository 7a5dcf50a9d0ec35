// Package h3 puts a [transport.Governor] in charge of quic-go's HTTP/3 servers and clients.
//
// Wherever a governor is asked for, nil stands for one with the default
// configuration, whose switch is set by [transport.PolicyVariable]. On a quic-go that
// is not supported, connections go on under its own controller, and that is logged once.
package h3

import (
	"context"
	"crypto/tls"
	"net/http"

	"github.com/quic-go/quic-go"
	"github.com/quic-go/quic-go/http3"

	"github.com/ecnquic/ecnquic/transport"
)

type flowKey struct{}

// Flow returns the flow that carries the response to r, or nil if r did not come
// through [ConfigureServer] or [Middleware] over HTTP/3.
func Flow(r *http.Request) *transport.Flow {
	flow, _ := r.Context().Value(flowKey{}).(*transport.Flow)
	return flow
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
		return context.WithValue(ctx, flowKey{}, flow)
	}
	return nil
}

// ConfigureTransport attaches a flow to each of the client's connections. Call it
// before the first request, and after setting any Dial, which it keeps. Without
// one, it dials as [transport.Governor.DialEarly] does.
func ConfigureTransport(client *http3.Transport, g *transport.Governor) error {
	g, err := orDefault(g)
	if err != nil {
		return err
	}
	own := client.Dial
	client.Dial = func(ctx context.Context, address string, tlsConf *tls.Config, conf *quic.Config) (conn *quic.Conn, err error) {
		if own == nil {
			conn, _, err = g.DialEarly(ctx, address, tlsConf, conf)
		} else if conn, err = own(ctx, address, tlsConf, conf); err == nil {
			g.Attach(conn)
		}
		return conn, err
	}
	return nil
}

func orDefault(g *transport.Governor) (*transport.Governor, error) {
	if g != nil {
		return g, nil
	}
	return transport.NewGovernor(transport.GovernorConfig{})
}
