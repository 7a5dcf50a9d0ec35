package caddy

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"slices"
	"strings"
	"sync"

	"github.com/caddyserver/caddy/v2"
	"github.com/caddyserver/caddy/v2/caddyconfig/caddyfile"
	"github.com/prometheus/client_golang/prometheus"
	"github.com/quic-go/quic-go"

	"github.com/ecnquic/ecnquic/cc"
	collector "github.com/ecnquic/ecnquic/contrib/prometheus"
	"github.com/ecnquic/ecnquic/transport"
)

// governors has one for each policy. They belong to the process, so that totals and open connections outlast a reload.
var governors = sync.OnceValues(func() (map[transport.Policy]*transport.Governor, error) {
	all := map[transport.Policy]*transport.Governor{transport.Default: nil, transport.Stock: nil, transport.NotECT: nil}
	for _, a := range cc.Algorithms() {
		all[transport.Policy(a.Name)] = nil
	}
	for policy := range all {
		var err error
		config := transport.GovernorConfig{Choose: func(*quic.Conn) transport.Policy { return policy }, Logger: slog.New(&logs)}
		if all[policy], err = transport.NewGovernor(config); err != nil {
			return nil, err
		}
	}
	return all, nil
})

// readController reads "ecnquic [CONTROLLER]".
func readController(d *caddyfile.Dispenser) (controller transport.Policy, err error) {
	d.Next() // the name
	if d.NextArg() {
		controller = transport.Policy(d.Val())
	}
	if d.NextArg() || d.NextBlock(0) {
		return "", d.Err("ecnquic takes the name of one controller, and nothing else")
	}
	return controller, nil
}

// provisionGovernor returns a controller's governor, with its log and its metrics in this configuration's.
func provisionGovernor(ctx caddy.Context, controller transport.Policy) (*transport.Governor, error) {
	all, err := governors()
	if err != nil {
		return nil, err
	}
	name, err := caddy.NewReplacer().ReplaceOrErr(string(controller), false, true)
	if err != nil {
		return nil, fmt.Errorf("the controller %s: %w", controller, err)
	}
	g := all[cmp.Or(transport.Policy(strings.ToLower(strings.TrimSpace(name))), transport.Default)]
	if g == nil {
		return nil, fmt.Errorf("unknown controller %q: choose from %s", name, slices.Sorted(maps.Keys(all)))
	}
	logs.use(ctx, ctx.Slogger().Handler())
	err = ctx.GetMetricsRegistry().Register(collector.NewCollector(slices.Collect(maps.Values(all))...))
	if _, twice := errors.AsType[prometheus.AlreadyRegisteredError](err); twice {
		return g, nil // by another site
	}
	return g, err
}
