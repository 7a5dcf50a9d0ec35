package caddy

import (
	"net/http"
	"time"

	"github.com/caddyserver/caddy/v2"

	"github.com/ecnquic/ecnquic/cc"
	"github.com/ecnquic/ecnquic/transport"
)

// The values are of the type that Caddy's replacer takes. A number stays one, so that a JSON log does not quote it.
var placeholders = map[string]func(*cc.Stats) any{
	"ecnquic.controller": func(s *cc.Stats) any { return s.Controller },
	"ecnquic.ecn":        func(s *cc.Stats) any { return string(s.ECN) },
	"ecnquic.rtt_ms": func(s *cc.Stats) any {
		return float64(s.RTT.Smoothed.Round(100*time.Microsecond)) / float64(time.Millisecond)
	},
	"ecnquic.delivery_rate": func(s *cc.Stats) any { return int64(s.DeliveryRate) },
}

// addPlaceholders reads the flow when one is used, so that a log has the figures of the response's end. Without a flow, they are empty.
func addPlaceholders(r *http.Request, flow func() *transport.Flow) {
	replacer, ok := r.Context().Value(caddy.ReplacerCtxKey).(*caddy.Replacer)
	if !ok {
		return
	}
	replacer.Map(func(key string) (any, bool) {
		value, known := placeholders[key]
		if !known {
			return nil, false
		}
		f := flow()
		if f == nil {
			return nil, true
		}
		return value(new(f.Stats())), true
	})
}
