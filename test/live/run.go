// Package live runs the cases of package paths on real quic-go, in virtual time. Published figures come from here.
package live

import (
	"context"
	"slices"
	"testing"
	"time"

	"github.com/ecnquic/ecnquic/test/paths"
	"github.com/ecnquic/ecnquic/test/testkit"
	"github.com/ecnquic/ecnquic/testbed/link"
)

// Run runs a case. A connection that fails is an outcome, and does not fail the test. The test must not be parallel.
func Run(t *testing.T, c paths.Case) (o paths.Outcome) {
	t.Helper()
	isStock := func(f paths.Flow) bool { return f.Controller.IsStock() }
	if c.PacketSize > stockPacerPacket && slices.ContainsFunc(c.Flows(), isStock) {
		t.Fatalf("stock quic-go cannot start with packets of over %d bytes in virtual time", stockPacerPacket)
	}
	config, err := c.Link(c.Seed)
	testkit.Check(t, err)
	testkit.Run(t, config, func(t *testing.T, n *testkit.Network) {
		r := &run{Network: n, c: &c, start: time.Now()}
		var flows []*flow
		for _, described := range c.Flows() {
			f := r.newFlow(described)
			flows = append(flows, f)
			go f.run()
		}
		go r.playChanges(t)
		r.sleepUntil(t.Context(), c.WarmUp)
		n.ResetStats()
		r.sleepUntil(flows[0].finished, c.End())
		o = r.conclude(flows)
	})
	return o
}

// quic-go's pacer waits for the time of a packet of this size, and spins until it may send a larger one. Virtual time then never moves on.
const stockPacerPacket = 1280

type run struct {
	*testkit.Network
	c     *paths.Case
	start time.Time
}

func (r *run) now() time.Duration { return time.Since(r.start) }

// sleepUntil reports whether the time came before the context's end. The caller then has an instant to itself.
func (r *run) sleepUntil(ctx context.Context, at time.Duration) bool {
	select {
	case <-time.After(at - r.now()):
		testkit.Stagger()
		return true
	case <-ctx.Done():
		return false
	}
}

func (r *run) playChanges(t *testing.T) {
	for _, change := range r.c.Changes {
		if !r.sleepUntil(t.Context(), change.At) {
			return
		}
		if err := r.c.Apply(change, r.Link); err != nil {
			t.Error(err)
		}
	}
}

func (r *run) conclude(flows []*flow) paths.Outcome {
	var meters []*paths.Meter
	for _, f := range flows {
		f.mu.Lock()
		defer f.mu.Unlock()
		meters = append(meters, f.meter)
	}
	own := flows[0]
	var frameDelay time.Duration
	if own.Traffic == paths.Call {
		frameDelay = own.watchCall()
	}
	o := r.c.Conclude(r.now(), meters, r.Stats(link.Forward))
	if own.Traffic == paths.Call {
		o.Delay = frameDelay
	}
	if own.death != nil {
		o.Death = own.death.Error()
	}
	if own.attached != nil {
		o.Stats = own.attached.Stats()
	}
	return o
}
