// Package caddy is a Caddy module that puts ecnquic in charge of HTTP/3 connections.
// The global option covers every site, and the directive one site.
//
//	{
//		ecnquic bbr
//	}
//
//	example.com {
//		ecnquic cubic
//		file_server
//	}
package caddy

import (
	"net/http"

	"github.com/caddyserver/caddy/v2"
	"github.com/caddyserver/caddy/v2/caddyconfig/caddyfile"
	"github.com/caddyserver/caddy/v2/caddyconfig/httpcaddyfile"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp"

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

// A Handler attaches a controller on the first request of each HTTP/3 connection.
type Handler struct {
	// Controller is reno (the default), cubic, bbr, prague, ledbat, reno-abe, cubic-abe, reno-rapid, cubic-rapid,
	// stock, not-ect or default. It may be a placeholder such as {env.NAME}.
	Controller transport.Policy `json:"controller,omitempty"`
	Options

	attacher *attacher
}

// CaddyModule implements [caddy.Module].
func (*Handler) CaddyModule() caddy.ModuleInfo {
	return caddy.ModuleInfo{ID: "http.handlers.ecnquic", New: func() caddy.Module { return new(Handler) }}
}

// UnmarshalCaddyfile reads "ecnquic [CONTROLLER]", and a block of [Options].
func (h *Handler) UnmarshalCaddyfile(d *caddyfile.Dispenser) (err error) {
	h.Controller, h.Options, err = readDirective(d)
	return err
}

// Provision implements [caddy.Provisioner].
func (h *Handler) Provision(ctx caddy.Context) (err error) {
	h.attacher, err = newAttacher(ctx, h.Controller, h.Options)
	return err
}

// ServeHTTP implements [caddyhttp.MiddlewareHandler].
func (h *Handler) ServeHTTP(w http.ResponseWriter, r *http.Request, next caddyhttp.Handler) error {
	if r.ProtoMajor == 3 {
		// Caddy's placeholders and logs read the request that it made. So that one gets the context with the flow, and no copy goes on.
		*r = *h.attacher.attach(w, r)
	}
	flow := h3.Flow(r)
	addPlaceholders(r, func() *transport.Flow { return flow })
	return next.ServeHTTP(w, r)
}
