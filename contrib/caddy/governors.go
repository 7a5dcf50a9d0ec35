package caddy

import (
	"errors"
	"log/slog"
	"maps"
	"slices"
	"sync"

	"github.com/caddyserver/caddy/v2"
	"github.com/prometheus/client_golang/prometheus"
	"github.com/quic-go/quic-go"

	"github.com/ecnquic/ecnquic/cc"
	collector "github.com/ecnquic/ecnquic/contrib/prometheus"
	"github.com/ecnquic/ecnquic/transport"
)

// A setting is all that differs between governors.
type setting struct {
	policy  transport.Policy
	maxRate cc.Rate
	resume  bool
}

// A governorSet has a governor for each setting that has been used.
type governorSet struct {
	memory *transport.PathMemory

	mu  sync.Mutex
	all map[setting]*transport.Governor
}

// governors belong to the process, so that totals, remembered paths and open connections outlast a reload.
var governors = &governorSet{memory: transport.NewPathMemory(), all: map[setting]*transport.Governor{}}

func (set *governorSet) get(s setting) (*transport.Governor, error) {
	set.mu.Lock()
	defer set.mu.Unlock()
	if g := set.all[s]; g != nil {
		return g, nil
	}
	opts := []transport.Option{transport.WithMaxRate(s.maxRate)}
	if s.resume {
		opts = append(opts, transport.WithResume(set.memory))
	}
	g, err := transport.NewGovernor(transport.GovernorConfig{Options: opts, Choose: func(*quic.Conn) transport.Policy { return s.policy }, Logger: slog.New(&logs)})
	if err == nil {
		set.all[s] = g
	}
	return g, err
}

func (*governorSet) Describe(out chan<- *prometheus.Desc) { collector.NewCollector().Describe(out) }

func (set *governorSet) Collect(out chan<- prometheus.Metric) {
	set.mu.Lock()
	all := slices.Collect(maps.Values(set.all))
	set.mu.Unlock()
	collector.NewCollector(all...).Collect(out)
}

// report puts the governors' log and metrics in a configuration's.
func (set *governorSet) report(ctx caddy.Context) error {
	logs.use(ctx, ctx.Slogger().Handler())
	err := ctx.GetMetricsRegistry().Register(set)
	if _, twice := errors.AsType[prometheus.AlreadyRegisteredError](err); twice {
		return nil // by another site
	}
	return err
}
