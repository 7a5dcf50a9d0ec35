package measure

import (
	"context"
	"time"

	"github.com/ecnquic/ecnquic/cmd/ecnperf/internal/session"
)

// An outbox sends a server's samples, so that the test keeps its time however slowly they leave.
type outbox struct {
	samples chan *session.Sample
	sent    chan error
}

// startOutbox calls stop once it sends no more.
func startOutbox(ch *session.Channel, start time.Time, stop func()) *outbox {
	o := &outbox{samples: make(chan *session.Sample, 256), sent: make(chan error, 1)}
	go func() {
		defer stop()
		o.sent <- o.forward(ch, start)
	}()
	return o
}

// add leaves the sample out if ctx ends first: the last one covers it.
func (o *outbox) add(ctx context.Context, s *session.Sample) { _ = offer(ctx, o.samples, s) }

// finish sends the last sample, and returns it unless sending had already failed.
func (o *outbox) finish(last *session.Sample) (*session.Sample, error) {
	select {
	case o.samples <- last:
		return last, <-o.sent
	case err := <-o.sent:
		return nil, err
	}
}

// forward sends samples up to the last. In overload they can outweigh the control
// connection's share of the link, so it skips those that the client has stood in for.
func (o *outbox) forward(ch *session.Channel, start time.Time) error {
	const stale = 3 * time.Second
	for {
		s := <-o.samples
		for len(o.samples) > 0 && time.Since(start) > s.Elapsed+stale {
			next := <-o.samples
			next.Absorb(s)
			s, next.Skipped = next, s.Skipped+1
		}
		if err := ch.Send(&session.Message{Type: session.TypeSample, Sample: s}); err != nil || s.Last {
			return err
		}
	}
}
