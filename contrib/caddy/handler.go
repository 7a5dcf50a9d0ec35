// Package caddy is a Caddy module that puts ecnquic in charge of HTTP/3 connections.
//
//	example.com {
//		ecnquic cubic
//		file_server
//	}
package caddy

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"net/http"
	"slices"
	"strings"
	"sync"

	"github.com/caddyserver/caddy/v2"
	"github.com/caddyserver/caddy/v2/caddyconfig/caddyfile"
	"github.com/caddyserver/caddy/v2/caddyconfig/httpcaddyfile"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp"
	"github.com/prometheus/client_golang/prometheus"
	"github.com/quic-go/quic-go"

	"github.com/ecnquic/ecnquic/cc"
	collector "github.com/ecnquic/ecnquic/contrib/prometheus"
	"github.com/ecnquic/ecnquic/transport"
	"github.com/ecnquic/ecnquic/transport/h3"
)

func init() {
	caddy.RegisterModule(new(Handler))
	httpcaddyfile.RegisterHandlerDirective("ecnquic", func(h httpcaddyfile.Helper) (caddyhttp.MiddlewareHandler, error) {
		handler := new(Handler)
		return handler, handler.UnmarshalCaddyfile(h.Dispenser)
	})
	httpcaddyfile.RegisterDirectiveOrder("ecnquic", httpcaddyfile.Before, "tracing")
}

// governors has one for each policy. They belong to the process, so that totals and open connections outlast a reload.
var governors = sync.OnceValues(func() (map[transport.Policy]*transport.Governor, error) {
	all := map[transport.Policy]*transport.Governor{transport.Stock: nil, transport.NotECT: nil}
	for _, a := range cc.Algorithms() {
		all[transport.Policy(a.Name)] = nil
	}
	for policy := range all {
		var err error
		config := transport.GovernorConfig{Choose: func(*quic.Conn) transport.Policy { return policy }, Logger: slog.Default()}
		if all[policy], err = transport.NewGovernor(config); err != nil {
			return nil, err
		}
	}
	return all, nil
})

// A Handler attaches a controller on the first request of each HTTP/3 connection.
type Handler struct {
	// Controller is reno (the default), cubic, prague, reno-abe, cubic-abe, stock or not-ect.
	Controller transport.Policy `json:"controller,omitempty"`

	attach http.Handler
}

// CaddyModule implements [caddy.Module].
func (*Handler) CaddyModule() caddy.ModuleInfo {
	return caddy.ModuleInfo{ID: "http.handlers.ecnquic", New: func() caddy.Module { return new(Handler) }}
}

// UnmarshalCaddyfile reads "ecnquic [CONTROLLER]".
func (h *Handler) UnmarshalCaddyfile(d *caddyfile.Dispenser) error {
	d.Next() // the directive
	if d.NextArg() {
		h.Controller = transport.Policy(d.Val())
	}
	if d.NextArg() || d.NextBlock(0) {
		return d.Err("ecnquic takes the name of one controller, and nothing else")
	}
	return nil
}

// Provision implements [caddy.Provisioner].
func (h *Handler) Provision(ctx caddy.Context) error {
	all, err := governors()
	if err != nil {
		return err
	}
	g := all[transport.Policy(strings.ToLower(string(h.Controller)))]
	if h.Controller == "" {
		g = all[transport.Policy(cc.Reno().Name)]
	}
	if g == nil {
		return fmt.Errorf("unknown controller %q: choose from %s", h.Controller, slices.Sorted(maps.Keys(all)))
	}
	h.attach = h3.Middleware(http.HandlerFunc(proceed), g)

	err = ctx.GetMetricsRegistry().Register(collector.NewCollector(slices.Collect(maps.Values(all))...))
	if _, twice := errors.AsType[prometheus.AlreadyRegisteredError](err); twice {
		return nil // by another site
	}
	return err
}

// A call carries Caddy's next handler, and its error, through a plain http.Handler.
type call struct {
	next caddyhttp.Handler
	err  error
}

type callKey struct{}

func proceed(w http.ResponseWriter, r *http.Request) {
	if c, ok := r.Context().Value(callKey{}).(*call); ok {
		c.err = c.next.ServeHTTP(w, r)
	}
}

// ServeHTTP implements [caddyhttp.MiddlewareHandler].
func (h *Handler) ServeHTTP(w http.ResponseWriter, r *http.Request, next caddyhttp.Handler) error {
	if r.ProtoMajor != 3 {
		return next.ServeHTTP(w, r)
	}
	c := &call{next: next}
	h.attach.ServeHTTP(w, r.WithContext(context.WithValue(r.Context(), callKey{}, c)))
	return c.err
}
