package measure

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/ecnquic/ecnquic/cmd/ecnperf/internal/result"
	"github.com/ecnquic/ecnquic/cmd/ecnperf/internal/session"
)

const (
	// hurry is how long a test that is cut short waits for the server's last sample.
	hurry = 2 * time.Second

	// maxBacklog is how many of the client's samples may wait for the server's.
	maxBacklog = int(2 * session.Patience / session.MinInterval)
)

var errSilentServer = errors.New("the server stopped reporting")

// A conductor runs the client's side of a test, and pairs its samples with the server's.
type conductor struct {
	control  *session.Channel
	endpoint *endpoint
	stopOwn  context.CancelFunc
	interval func(client, server *session.Sample)

	own, remote []*session.Sample // not yet paired
	arriving    int               // directions that have yet to deliver all their bytes
	stopped     bool
	deadline    <-chan time.Time // for the server's last sample
	cause       error            // of an early end
}

// conduct runs a test whose connections are ready, and calls interval with each pair of samples.
func conduct(ctx context.Context, control *session.Channel, plan *session.Plan, conns []*dataConn, interval func(client, server *session.Sample)) error {
	// An interrupt ends the measuring, and leaves time to fetch the figures.
	alive, end := context.WithCancel(context.WithoutCancel(ctx))
	defer end()
	measuring, stopOwn := context.WithCancel(alive)
	defer stopOwn()

	forward, reverse := plan.Direction.Includes(result.Forward), plan.Direction.Includes(result.Reverse)
	e := startEndpoint(measuring, plan, conns, forward, reverse)
	own := make(chan *session.Sample)
	go func() {
		last, _ := e.measure(measuring, func(s *session.Sample) error { return offer(alive, own, s) })
		stopOwn()
		_ = offer(alive, own, last)
	}()
	messages, broken := make(chan *session.Message), make(chan error, 1)
	go func() {
		m, err := control.Ask(alive, &session.Message{Type: session.TypeStart}, session.TypeStarted)
		if err == nil {
			e.send(measuring)
		}
		for err == nil && offer(alive, messages, m) == nil {
			m, err = control.Receive(alive)
		}
		broken <- err
	}()

	c := &conductor{control: control, endpoint: e, stopOwn: stopOwn, interval: interval, arriving: 1}
	if forward && reverse {
		c.arriving++
	}
	return c.run(ctx, own, messages, broken)
}

func offer[T any](ctx context.Context, ch chan<- T, v T) error {
	select {
	case ch <- v:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (c *conductor) run(ctx context.Context, own <-chan *session.Sample, messages <-chan *session.Message, broken <-chan error) error {
	interrupt, received := ctx.Done(), c.endpoint.received
	for !c.pair() {
		// A server that runs ahead waits in its flow control, not in this process's memory.
		listening := messages
		if len(c.remote) > 1 || ended(c.remote) {
			listening = nil
		}
		select {
		case s := <-own:
			if c.own = append(c.own, s); len(c.own) > maxBacklog {
				return errSilentServer
			}
			if s.Last && c.deadline == nil {
				c.deadline = time.After(session.Patience)
			}
		case m := <-listening:
			if err := c.onMessage(m); err != nil {
				return err
			}
		case <-received:
			received = nil
			c.onDelivered()
		case <-interrupt:
			interrupt = nil
			c.stop(session.ErrInterrupted)
		case err := <-c.endpoint.failed:
			c.stop(err)
		case err := <-broken:
			if !ended(c.remote) {
				return err
			}
		case <-c.deadline:
			return cmp.Or(c.cause, errSilentServer)
		}
	}
	return c.cause
}

func (c *conductor) onMessage(m *session.Message) error {
	if m.Type == session.TypeReceived {
		c.onDelivered()
	}
	if m.Type != session.TypeSample {
		return nil // a newer server may say more
	}
	if m.Sample == nil || len(m.Sample.Connections) != len(c.endpoint.conns) {
		return errors.New("the server sent a sample that does not fit the test")
	}
	c.remote = append(c.remote, m.Sample)
	switch {
	case m.Sample.Error != "":
		c.stop(fmt.Errorf("the server says: %s", result.Printable(m.Sample.Error)))
	case m.Sample.Last && c.endpoint.plan.Duration == 0:
		c.stop(nil)
	}
	return nil
}

func (c *conductor) onDelivered() {
	if c.arriving--; c.arriving == 0 {
		c.stop(nil)
	}
}

// stop ends the test at both ends, for a cause or because all is delivered.
func (c *conductor) stop(cause error) {
	if cause != nil && c.cause == nil {
		c.cause, c.deadline = cause, time.After(hurry)
	}
	if !c.stopped {
		c.stopped = true
		c.stopOwn()
		_ = c.control.Send(&session.Message{Type: session.TypeStop}) // the reader finds out why, if this fails
	}
}

func ended(queue []*session.Sample) bool { return len(queue) > 0 && queue[len(queue)-1].Last }

// pair reports each interval that both ends have sampled, and whether that was
// the last. What one end samples after the other's last goes into one interval.
func (c *conductor) pair() (done bool) {
	for len(c.own) > 0 && len(c.remote) > 0 && !c.own[0].Last && !c.remote[0].Last {
		c.interval(c.own[0], c.remote[0])
		c.own, c.remote = c.own[1:], c.remote[1:]
	}
	if len(c.own) == 0 || len(c.remote) == 0 {
		return false
	}
	c.own, c.remote = fold(c.own), fold(c.remote)
	if !ended(c.own) || !ended(c.remote) {
		return false
	}
	c.interval(c.own[0], c.remote[0])
	return true
}

func fold(queue []*session.Sample) []*session.Sample {
	for ; len(queue) > 1; queue = queue[1:] {
		queue[1].Absorb(queue[0])
	}
	return queue
}
