package lab

import (
	"context"
	"fmt"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/ecnquic/ecnquic/cc"
	"github.com/ecnquic/ecnquic/cmd/ecnperf/internal/result"
	"github.com/ecnquic/ecnquic/cmd/ecnperf/internal/session"
	"github.com/ecnquic/ecnquic/testbed/link"
)

// sideBySideRate is the traffic that a small machine relays without one run disturbing another.
const sideBySideRate = 60 * link.Mbps

// atOnce is how many runs go side by side, each on a link of its own.
func (s *Scenario) atOnce() int { return max(int(sideBySideRate/s.Rate), 1) }

// A trial is what one run tries.
type trial struct {
	mix  Mix
	size cc.Bytes // of each fetch; 0 in a scenario without them
}

func (s *Scenario) trials() (list []trial) {
	sizes := s.Fetches
	if len(sizes) == 0 {
		sizes = []cc.Bytes{0}
	}
	for _, size := range sizes {
		for _, mix := range s.Mixes {
			list = append(list, trial{mix, size})
		}
	}
	return list
}

// Length is about how long [Scenario.Run] takes.
func (s *Scenario) Length() time.Duration {
	return time.Duration((len(s.trials())+s.atOnce()-1)/s.atOnce()) * (s.WarmUp + s.Duration)
}

// Run runs a valid scenario. With an error, the result has the runs that gave figures.
func (s *Scenario) Run(ctx context.Context) (*result.Lab, error) {
	trials := s.trials()
	found := &result.Lab{Schema: result.Schema, Scenario: s.Describe(), Runs: make([]result.Run, len(trials))}
	var group errgroup.Group
	group.SetLimit(s.atOnce())
	for i, t := range trials {
		group.Go(func() (err error) {
			if found.Runs[i], err = s.run(ctx, t); err != nil {
				return fmt.Errorf("%s: %w", t.mix, err)
			}
			return nil
		})
	}
	err := group.Wait()
	found.Runs = slices.DeleteFunc(found.Runs, func(r result.Run) bool { return r.Summary == nil })
	if err != nil && ctx.Err() != nil {
		found.Interrupted, err = true, session.ErrInterrupted
	}
	if err != nil && (!found.Interrupted || len(found.Runs) == 0) {
		found.Error = err.Error()
	}
	return found, err
}
