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
	"context"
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
	// Controller is reno (the default), cubic, bbr, prague, reno-abe, cubic-abe, stock, not-ect
	// or default. It may be a placeholder such as {env.NAME}.
	Controller transport.Policy `json:"controller,omitempty"`

	attach http.Handler
}

// CaddyModule implements [caddy.Module].
func (*Handler) CaddyModule() caddy.ModuleInfo {
	return caddy.ModuleInfo{ID: "http.handlers.ecnquic", New: func() caddy.Module { return new(Handler) }}
}

// UnmarshalCaddyfile reads "ecnquic [CONTROLLER]".
func (h *Handler) UnmarshalCaddyfile(d *caddyfile.Dispenser) (err error) {
	h.Controller, err = readController(d)
	return err
}

type originalKey struct{}

// Provision implements [caddy.Provisioner].
func (h *Handler) Provision(ctx caddy.Context) error {
	g, err := provisionGovernor(ctx, h.Controller)
	if err != nil {
		return err
	}
	// Caddy's placeholders and logs read the request that it made. So that one gets the context with the flow, and no copy goes on.
	h.attach = h3.Middleware(http.HandlerFunc(func(_ http.ResponseWriter, governed *http.Request) {
		if original, ok := governed.Context().Value(originalKey{}).(*http.Request); ok {
			*original = *governed
		}
	}), g)
	return nil
}

// ServeHTTP implements [caddyhttp.MiddlewareHandler].
func (h *Handler) ServeHTTP(w http.ResponseWriter, r *http.Request, next caddyhttp.Handler) error {
	if r.ProtoMajor == 3 {
		h.attach.ServeHTTP(w, r.WithContext(context.WithValue(r.Context(), originalKey{}, r)))
	}
	return next.ServeHTTP(w, r)
}
