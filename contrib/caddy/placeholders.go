package caddy

import (
	"net/http"
	"strconv"
	"time"

	"github.com/caddyserver/caddy/v2"

	"github.com/ecnquic/ecnquic/cc"
	"github.com/ecnquic/ecnquic/transport"
)

var placeholders = map[string]func(*cc.Stats) string{
	"ecnquic.controller": func(s *cc.Stats) string { return s.Controller },
	"ecnquic.ecn":        func(s *cc.Stats) string { return string(s.ECN) },
	"ecnquic.rtt_ms": func(s *cc.Stats) string {
		return strconv.FormatFloat(float64(s.RTT.Smoothed)/float64(time.Millisecond), 'f', 1, 64)
	},
	"ecnquic.delivery_rate": func(s *cc.Stats) string { return strconv.FormatFloat(float64(s.DeliveryRate), 'f', 0, 64) },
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
			return "", true
		}
		return value(new(f.Stats())), true
	})
}
