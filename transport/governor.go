package transport

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"os"
	"sync"
	"sync/atomic"

	"github.com/quic-go/quic-go"

	"github.com/ecnquic/ecnquic/cc"
	"github.com/ecnquic/ecnquic/transport/internal/hook"
)

// A GovernorConfig sets up a [Governor]. The zero value attaches Reno to every connection.
type GovernorConfig struct {
	Options []Option

	// Choose, if set, picks each connection's policy, as for an A/B test. One that
	// it gives [Stock] is watched as by [Observe]. It is called from many goroutines.
	Choose func(*quic.Conn) Policy

	// Logger, if set, gets a line when a path's ECN state changes: a warning for
	// a failure, and debug for the usual validation. Bursts are cut short, with a count.
	Logger *slog.Logger
}

// A Governor attaches flows to many connections, keeps their totals, and has a
// switch that overrides its configuration. It is safe for concurrent use, and needs no closing.
type Governor struct {
	config   settings
	choose   func(*quic.Conn) Policy
	log      stateLog
	books    books
	switched atomic.Pointer[Policy]
	muted    atomic.Bool

	warnedUnhooked *sync.Once
	warnedChoice   sync.Once
}

// NewGovernor returns a governor whose switch is set by [PolicyVariable].
func NewGovernor(config GovernorConfig) (*Governor, error) {
	base, err := configure(config.Options)
	if err != nil {
		return nil, err
	}
	if _, err := cc.NewSender(base.Config); err != nil {
		return nil, fmt.Errorf("transport: %w", err)
	}
	g := &Governor{config: base, choose: config.Choose, log: stateLog{logger: config.Logger}, warnedUnhooked: new(sync.Once)}
	if err := g.Switch(Policy(os.Getenv(PolicyVariable))); err != nil {
		return nil, fmt.Errorf("%w (in %s)", err, PolicyVariable)
	}
	return g, nil
}

// Switch overrides the configuration for new connections, until it is set to [Default].
// With [Stock] they are not touched at all, unless [WithMaxRate] caps them. [NotECT] stops the marking on open
// connections too, and any other policy lets those with a controller mark again.
func (g *Governor) Switch(p Policy) error {
	p, _, err := resolve(p, g.config)
	if err != nil {
		return fmt.Errorf("transport: %w", err)
	}
	g.books.mu.Lock() // so that two calls cannot leave the two values at odds
	defer g.books.mu.Unlock()
	g.switched.Store(&p)
	g.muted.Store(p == NotECT)
	return nil
}

// Attach gives conn a flow, unless it has one, and returns the flow. It cannot fail:
// where nothing can be attached, as on an unsupported quic-go, the connection goes
// on under quic-go's own controller, which is logged once. Such a flow, like one
// that the switch's [Stock] leaves untouched, is named "stock" and has no figures.
func (g *Governor) Attach(conn *quic.Conn) *Flow {
	if flow := FlowOf(conn); flow != nil {
		return flow
	}
	switched := *g.switched.Load()
	policy, config := g.decide(conn, switched)
	untouched := cc.Stats{Controller: hook.StockName}
	engaged := switched != Stock || config.MaxRate > 0
	first, firstRole := untouched, observing
	if policy != Stock {
		first = firstStats(conn, &config)
		firstRole = controlling
	} else if engaged {
		first = firstStockStats(conn)
		first.MaxRate = config.MaxRate
	}
	account := new(account)
	p := &pilot{conn: conn, config: config, muted: &g.muted}
	p.reporter.watcher = &bookkeeper{governor: g, conn: conn, account: account}
	account.flow = newFlow(first, p)
	flow, err := claim(conn, account.flow)
	if err != nil {
		return flow
	}
	if engaged {
		if _, err := p.engageAs(firstRole); err != nil {
			flow.gauge().Update(&untouched)
			g.warn(g.warnedUnhooked, "ecnquic: connections stay under quic-go's own controller", err)
		}
	}
	g.books.follow(account)
	context.AfterFunc(conn.Context(), func() { g.books.close(account) })
	return flow
}

func (g *Governor) decide(conn *quic.Conn, policy Policy) (Policy, settings) {
	if policy == NotECT {
		policy = Default // muted does that, and can be undone
	}
	if policy == Default && g.choose != nil && conn != nil {
		policy = g.choose(conn)
	}
	policy, config, err := resolve(policy, g.config)
	if err != nil {
		g.warn(&g.warnedChoice, "ecnquic: Choose gave a bad policy, so the default applies", err)
	}
	return policy, config
}

// warn speaks even without a logger: the application is not getting what it asked for.
func (g *Governor) warn(once *sync.Once, message string, err error) {
	once.Do(func() { cmp.Or(g.log.logger, slog.Default()).Warn(message, "error", err) })
}

// Totals returns the sums over open and closed connections, by controller, in the order of their names.
func (g *Governor) Totals() []Totals { return g.books.totals() }
