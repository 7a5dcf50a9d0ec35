package sim

import (
	"errors"
	"time"

	"github.com/ecnquic/ecnquic/cc"
	"github.com/ecnquic/ecnquic/test/paths"
	"github.com/ecnquic/ecnquic/testbed/link"
)

// Run runs a case of any traffic but a call.
func Run(c paths.Case) (paths.Outcome, error) { return Watch(c, never, nil) }

// Watch is Run that shows the flow's statistics once in each period, unless it is stock's.
func Watch(c paths.Case, period time.Duration, show func(time.Duration, cc.Stats)) (o paths.Outcome, err error) {
	r, err := newRun(&c)
	if err != nil {
		return o, err
	}
	own := r.apps[0]
	for shownAt := time.Duration(0); r.Now() < c.End() && !own.done && own.death() == ""; {
		if err := r.step(); err != nil {
			return o, err
		}
		if own.sender != nil && r.Now()-shownAt >= period {
			shownAt = r.Now()
			show(shownAt, own.sender.Stats(cc.Time(shownAt)))
		}
	}
	return r.conclude(), nil
}

type run struct {
	*Network
	c       *paths.Case
	apps    []*application
	changes []paths.Change // still to come
	warm    bool
}

func newRun(c *paths.Case) (*run, error) {
	config, err := c.Link(c.Seed)
	if err != nil {
		return nil, err
	}
	r := &run{c: c, changes: c.Changes}
	if r.Network, err = NewNetwork(config); err != nil {
		return nil, err
	}
	for _, flow := range c.Flows() {
		app, err := newApplication(c, flow)
		if err != nil {
			return nil, err
		}
		r.apps = append(r.apps, app)
	}
	return r, nil
}

func (r *run) step() (err error) {
	next := r.c.End()
	if !r.warm {
		next = r.c.WarmUp
	}
	if len(r.changes) > 0 {
		next = min(next, r.changes[0].At)
	}
	for _, app := range r.apps {
		next = min(next, app.wakeAt)
	}
	r.Step(next)
	if !r.warm && r.Now() >= r.c.WarmUp {
		r.warm = true
		r.ResetStats()
	}
	for ; len(r.changes) > 0 && r.changes[0].At <= r.Now(); r.changes = r.changes[1:] {
		err = errors.Join(err, r.c.Apply(r.changes[0], r))
	}
	for _, app := range r.apps {
		app.act(r.Network)
	}
	return err
}

func (r *run) conclude() paths.Outcome {
	var meters []*paths.Meter
	for _, app := range r.apps {
		meters = append(meters, app.meter)
	}
	own, end := r.apps[0], r.Now()
	if own.death() != "" {
		end = r.c.End() // the rest of the time counts, with nothing delivered
	}
	o := r.c.Conclude(end, meters, r.Stats(link.Forward))
	o.Death = own.death()
	if own.sender != nil {
		o.Stats = own.sender.Stats(cc.Time(r.Now()))
	}
	return o
}
