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
	// These come on top of a few round trips.
	lateness = 500 * time.Millisecond // how long an interval waits for the server's sample
	hurry    = 2 * time.Second        // how long a test that is cut short waits for the last one
)

var errSilentServer = errors.New("the server stopped reporting")

// A conductor runs the client's side of a test.
type conductor struct {
	pairing
	control  *session.Channel
	endpoint *endpoint
	stopOwn  context.CancelFunc

	arriving int // directions that have yet to deliver all their bytes
	stopped  bool
	deadline <-chan time.Time // for the server's last sample
	cause    error            // of an early end
}

// conduct runs a test whose connections are ready, and calls interval with each pair of samples.
func conduct(ctx context.Context, control *session.Channel, plan *session.Plan, conns []*dataConn, interval func(client, server *session.Sample)) error {
	// An interrupt ends the measuring, and leaves time to fetch the figures.
	alive, end := context.WithCancel(context.WithoutCancel(ctx))
	defer end()
	measuring, stopOwn := context.WithCancel(alive)
	defer stopOwn()

	forward, reverse := plan.Direction.Includes(result.Forward), plan.Direction.Includes(result.Reverse)
	e := startEndpoint(measuring, plan, control.Conn, conns, forward, reverse)
	own := make(chan *session.Sample)
	go func() {
		last := e.measure(measuring, func(s *session.Sample) { _ = offer(alive, own, s) })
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

	c := &conductor{control: control, endpoint: e, stopOwn: stopOwn, arriving: 1}
	c.pairing = newPairing(len(conns), func(client, server *session.Sample) {
		interval(client, server)
		if err := cmp.Or(fallenMTU(plan, client, server), fallenMTU(plan, server, client)); err != nil {
			c.stop(err)
		}
	})
	if forward && reverse {
		c.arriving++
	}
	return c.run(ctx, own, messages, broken)
}

// fallenMTU names the likely cause when a sender's packets have all stopped arriving, and smaller ones have not.
func fallenMTU(plan *session.Plan, sender, receiver *session.Sample) error {
	const minBitrate = 100 // below that, seconds pass between bytes
	if plan.Bitrate != 0 && plan.Bitrate < max(minBitrate, result.RateOf(chunkSize(plan), time.Second)) {
		return nil
	}
	for i, c := range receiver.Connections {
		// With payload both ways, a connection may have no small packet to send. Each end must then hear the other.
		starved := c.Starved || c.CutOff && sender.Connections[i].CutOff
		if from := sender.Connections[i].Sender; !starved || from.Held || from.PacketSize <= session.MinPacketSize {
			return nil
		}
	}
	return fmt.Errorf("packets of %d bytes stopped arriving while small ones still do, so the path's MTU has fallen: limit the packet size with -l %d",
		sender.Connections[0].Sender.PacketSize, session.MinPacketSize)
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
			if c.own = append(c.own, s); s.Last && c.deadline == nil {
				c.deadline = time.After(session.Endurance)
			}
		case <-c.overdue():
			c.estimate()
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
				return c.giveUp(own, err)
			}
		case <-c.deadline:
			return c.giveUp(own, cmp.Or(c.cause, errSilentServer))
		}
	}
	return c.cause
}

func (c *conductor) roundTrips(n time.Duration) time.Duration {
	return n * max(c.control.Conn.ConnectionStats().SmoothedRTT, c.endpoint.conns[0].conn.ConnectionStats().SmoothedRTT)
}

// overdue fires when the oldest interval has waited long enough for the server.
func (c *conductor) overdue() <-chan time.Time {
	if len(c.own) == 0 || c.own[0].Last || len(c.remote) > 0 {
		return nil
	}
	return time.After(time.Until(c.endpoint.start.Add(c.own[0].Elapsed + lateness + c.roundTrips(3))))
}

// giveUp reports the rest of the time without the server, so that the summary covers all of it.
func (c *conductor) giveUp(own <-chan *session.Sample, cause error) error {
	for c.stopOwn(); !ended(c.own); {
		c.own = append(c.own, <-own)
	}
	c.own = fold(c.own)
	c.estimate()
	return cause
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
	c.remote, c.owed = append(c.remote, m.Sample), max(c.owed-max(m.Sample.Skipped, 0), 0)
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
		c.cause, c.deadline = cause, time.After(hurry+c.roundTrips(2))
	}
	if !c.stopped {
		c.stopped = true
		c.stopOwn()
		_ = c.control.Send(&session.Message{Type: session.TypeStop}) // the reader finds out why, if this fails
	}
}
