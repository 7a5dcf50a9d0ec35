package h3

import (
	"log/slog"
	"net/http"
	"reflect"
	"sync"

	"github.com/ecnquic/ecnquic/transport"
	"github.com/ecnquic/ecnquic/transport/internal/hook/layout"
)

// Middleware attaches a flow on the first request of each HTTP/3 connection, for
// frameworks that give no hook on a connection. HTTP/1 and HTTP/2 pass untouched.
//
// It finds the connection through the response writer, so any wrapper around
// that needs an Unwrap method, as for [http.ResponseController]. Where it cannot
// attach, it logs why, once, and still serves the request.
func Middleware(next http.Handler, g *transport.Governor) http.Handler {
	var warned sync.Once
	warn := func(err error) {
		warned.Do(func() { slog.Warn("ecnquic: connections stay under quic-go's own controller", "error", err) })
	}
	g, err := orDefault(g)
	if err != nil {
		warn(err)
		return next
	}
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.ProtoMajor == 3 && Flow(r) == nil {
			if conn, err := layout.ConnOfResponse(reflect.ValueOf(innermost(w))); err != nil {
				warn(err)
			} else {
				r = r.WithContext(withFlow(r.Context(), conn, g.Attach(conn)))
			}
		}
		next.ServeHTTP(w, r)
	})
}

func innermost(w http.ResponseWriter) http.ResponseWriter {
	for {
		wrapper, ok := w.(interface{ Unwrap() http.ResponseWriter })
		if !ok || wrapper.Unwrap() == nil {
			return w
		}
		w = wrapper.Unwrap()
	}
}
