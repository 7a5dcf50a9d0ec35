package lab

import (
	"context"
	"fmt"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/ecnquic/ecnquic/internal/perf"
	"github.com/ecnquic/ecnquic/internal/report"
	"github.com/ecnquic/ecnquic/testbed/link"
)

// sideBySideRate is the traffic that a small machine relays without one run disturbing another.
const sideBySideRate = 60 * link.Mbps

// atOnce is how many runs go side by side, each on a link of its own.
func (s *Scenario) atOnce() int { return max(int(sideBySideRate/s.Rate), 1) }

// Length is about how long [Scenario.Run] takes.
func (s *Scenario) Length() time.Duration {
	return time.Duration((len(s.Mixes)+s.atOnce()-1)/s.atOnce()) * (s.WarmUp + s.Duration)
}

// Run runs a valid scenario. With an error, the result has the runs that gave figures.
func (s *Scenario) Run(ctx context.Context) (*report.Lab, error) {
	result := &report.Lab{Schema: report.Schema, Scenario: s.Describe(), Runs: make([]report.Run, len(s.Mixes))}
	var group errgroup.Group
	group.SetLimit(s.atOnce())
	for i, mix := range s.Mixes {
		group.Go(func() (err error) {
			if result.Runs[i], err = s.run(ctx, mix); err != nil {
				return fmt.Errorf("%s: %w", mix, err)
			}
			return nil
		})
	}
	err := group.Wait()
	result.Runs = slices.DeleteFunc(result.Runs, func(r report.Run) bool { return r.Summary == nil })
	if err != nil && ctx.Err() != nil {
		result.Interrupted, err = true, perf.ErrInterrupted
	}
	if err != nil && (!result.Interrupted || len(result.Runs) == 0) {
		result.Error = err.Error()
	}
	return result, err
}
