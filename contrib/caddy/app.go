package caddy

import (
	"errors"
	"io"
	"net/http"
	"reflect"
	"sync"

	"github.com/caddyserver/caddy/v2"
	"github.com/caddyserver/caddy/v2/caddyconfig"
	"github.com/caddyserver/caddy/v2/caddyconfig/caddyfile"
	"github.com/caddyserver/caddy/v2/caddyconfig/httpcaddyfile"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp"

	"github.com/ecnquic/ecnquic/transport"
	"github.com/ecnquic/ecnquic/transport/h3"
)

func init() {
	caddy.RegisterModule(new(app))
	httpcaddyfile.RegisterGlobalOption("ecnquic", func(d *caddyfile.Dispenser, earlier any) (any, error) {
		controller, options, err := readDirective(d)
		if err == nil && earlier != nil {
			err = d.Err("the global option ecnquic is given twice")
		}
		return httpcaddyfile.App{Name: "ecnquic", Value: caddyconfig.JSON(app{controller, options}, nil)}, err
	})
}

// An app attaches a controller to the HTTP/3 connections of every server, unless a [Handler] does first.
type app struct {
	Controller transport.Policy `json:"controller,omitempty"`
	Options
}

func (*app) CaddyModule() caddy.ModuleInfo {
	return caddy.ModuleInfo{ID: "ecnquic", New: func() caddy.Module { return new(app) }}
}

func (*app) Start() error { return nil }

func (*app) Stop() error { return nil }

func (a *app) Provision(ctx caddy.Context) error {
	attacher, err := newAttacher(ctx, a.Controller, a.Options)
	if err != nil {
		return err
	}
	found, err := ctx.AppIfConfigured("http")
	web, ok := found.(*caddyhttp.App)
	if !ok {
		if errors.Is(err, caddy.ErrNotConfigured) {
			return nil
		}
		return err
	}
	for _, server := range web.Servers {
		chain, err := handlersOf(server)
		if err != nil {
			return err
		}
		*chain = attachingLast(*chain, attacher)
	}
	return nil
}

// handlersOf finds a server's compiled routes. Caddy has no hook on a QUIC connection,
// and none by which a module can add a route to every site, so this field is a private one.
func handlersOf(server *caddyhttp.Server) (*caddyhttp.Handler, error) {
	if field := reflect.ValueOf(server).Elem().FieldByName("primaryHandlerChain"); field.IsValid() && field.Type() == reflect.TypeFor[caddyhttp.Handler]() && !field.IsNil() {
		return (*caddyhttp.Handler)(field.Addr().UnsafePointer()), nil
	}
	return nil, errors.New("the global option does not work with this version of Caddy: put the ecnquic directive in each site")
}

// attachingLast waits until the response begins, or a placeholder is read, so that a site's own directive comes first.
func attachingLast(next caddyhttp.Handler, a *attacher) caddyhttp.Handler {
	return caddyhttp.HandlerFunc(func(w http.ResponseWriter, r *http.Request) error {
		if r.ProtoMajor != 3 {
			addPlaceholders(r, func() *transport.Flow { return nil })
			return next.ServeHTTP(w, r)
		}
		arrived := r.WithContext(r.Context()) // handlers may change r while the response is written
		begin := sync.OnceValue(func() *transport.Flow { return h3.Flow(a.attach(w, arrived)) })
		addPlaceholders(r, begin)
		defer begin()
		return next.ServeHTTP(&watchedWriter{&caddyhttp.ResponseWriterWrapper{ResponseWriter: w}, begin}, r)
	})
}

type watchedWriter struct {
	*caddyhttp.ResponseWriterWrapper
	begin func() *transport.Flow
}

func (w *watchedWriter) WriteHeader(status int) {
	w.begin()
	w.ResponseWriterWrapper.WriteHeader(status)
}

func (w *watchedWriter) Write(b []byte) (int, error) {
	w.begin()
	return w.ResponseWriterWrapper.Write(b)
}

func (w *watchedWriter) ReadFrom(r io.Reader) (int64, error) {
	w.begin()
	return w.ResponseWriterWrapper.ReadFrom(r)
}
