package measure

import (
	"context"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/quic-go/quic-go"

	"github.com/ecnquic/ecnquic/cc"
	"github.com/ecnquic/ecnquic/cmd/ecnperf/internal/result"
	"github.com/ecnquic/ecnquic/cmd/ecnperf/internal/session"
)

// pollPeriod is how often a sender's RTT is read for its percentiles.
const pollPeriod = 5 * time.Millisecond

// An endpoint is one host's part in a test. Client and server have the same.
type endpoint struct {
	plan    *session.Plan
	control *quic.Conn
	conns   []*dataConn
	sending bool
	start   time.Time

	failed     chan error    // has the first error of a data connection
	received   chan struct{} // closed once every stream has ended
	receivedIn time.Duration // set before that
}

// startEndpoint starts the clock, and receives if asked to.
func startEndpoint(ctx context.Context, plan *session.Plan, control *quic.Conn, conns []*dataConn, sending, receiving bool) *endpoint {
	e := &endpoint{plan: plan, control: control, conns: conns, sending: sending, start: time.Now(), failed: make(chan error, 1)}
	if !receiving {
		return e
	}
	e.received = make(chan struct{})
	var ended atomic.Int32
	for i, c := range conns {
		go func() {
			if err := c.receive(ctx, plan, plan.Share(i), e.start); err != nil {
				e.fail(ctx, i, err)
			} else if int(ended.Add(1)) == len(conns) {
				e.receivedIn = time.Since(e.start)
				close(e.received)
			}
		}()
	}
	return e
}

// send starts the payload, if this end has any.
func (e *endpoint) send(ctx context.Context) {
	for i, c := range e.conns {
		if e.sending {
			go func() { e.fail(ctx, i, c.send(ctx, e.plan, e.plan.Share(i), e.start.Add(e.plan.Omit))) }()
		}
	}
}

func (e *endpoint) fail(ctx context.Context, connection int, err error) {
	if err != nil && ctx.Err() == nil {
		select {
		case e.failed <- fmt.Errorf("connection %d: %w", connection+1, session.Explain(err, "peer")):
		default:
		}
	}
}

// measure emits a sample for each interval, and returns the last: at the plan's end, or when ctx ends.
func (e *endpoint) measure(ctx context.Context, emit func(*session.Sample)) *session.Sample {
	polls := time.NewTicker(pollPeriod)
	defer polls.Stop()
	if !e.sending {
		polls.Reset(session.KeepAlive / 10)
	}
	due, last := e.plan.NextReport(0)
	timer := time.NewTimer(time.Until(e.start.Add(due)))
	defer timer.Stop()
	for {
		select {
		case now := <-polls.C:
			e.poll(now)
			continue
		case <-ctx.Done():
			last = true
		case <-timer.C:
		}
		s := e.sample(due <= e.plan.Omit, last)
		if last {
			return s
		}
		emit(s)
		due, last = e.plan.NextReport(due)
		timer.Reset(time.Until(e.start.Add(due)))
	}
}

func (e *endpoint) poll(now time.Time) {
	for _, c := range e.conns {
		received, rtt := cc.Bytes(c.received.Load()), c.poll().RTT
		c.starvation.poll(now, received, rtt, rtt.Smoothed)
		if e.plan.Direction == result.Both && e.control != nil {
			c.cutOff.poll(now, received, e.control.ConnectionStats().PacketsReceived, rtt.Smoothed)
		}
	}
}

func (e *endpoint) sample(omitted, last bool) *session.Sample {
	s := &session.Sample{Elapsed: time.Since(e.start), Omitted: omitted, Last: last, Connections: make([]session.ConnectionSample, len(e.conns))}
	complete := e.hasReceivedAll()
	if complete {
		s.Elapsed = e.receivedIn
	}
	for i, c := range e.conns {
		s.Connections[i].Received = cc.Bytes(c.received.Load())
		s.Connections[i].Starved, s.Connections[i].CountedFrom = c.starvation.starved() && !complete, time.Duration(c.countedFrom.Load())
		s.Connections[i].CutOff = c.cutOff.starved() && !complete
		if e.sending {
			s.Connections[i].Sender = c.senderSample()
		}
	}
	return s
}

func (e *endpoint) hasReceivedAll() bool {
	select {
	case <-e.received:
		return true
	default:
		return false
	}
}
