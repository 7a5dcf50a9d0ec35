package perf

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"github.com/ecnquic/ecnquic/cc"
	"github.com/ecnquic/ecnquic/internal/report"
	"github.com/ecnquic/ecnquic/transport"
)

// join holds a data connection open for as long as its test runs.
func (s *Server) join(ch *channel, flow *transport.Flow, hello *message) error {
	test, err := s.sessions.join(hello.Session, hello.Connection, newDataConn(ch.conn, flow))
	if err != nil {
		return err
	}
	if peer := addrPort(ch.conn.RemoteAddr()); test.plan.DSCP != 0 && s.hasECN() {
		_ = s.socket.SetPeerDSCP(peer, test.plan.DSCP) // the plan's DSCP is in range
		defer func() { _ = s.socket.SetPeerDSCP(peer, 0) }()
	}
	if err := ch.send(&message{Type: typeWelcome}); err != nil {
		return err
	}
	select {
	case <-test.ctx.Done():
		if cause := context.Cause(test.ctx); !errors.Is(cause, context.Canceled) {
			return cause
		}
	case <-ch.conn.Context().Done():
	}
	return nil
}

// serveTest runs the server's side of a test.
func (s *Server) serveTest(ch *channel, test *session) error {
	plan := test.plan
	if _, err := ch.ask(ch.conn.Context(), &message{Type: typeWelcome}, typeStart); err != nil {
		return err
	}
	if !s.sessions.complete(test) {
		return errors.New("the test was started before all its connections had joined")
	}
	s.log(ch.conn, "test started: %s, connections: %d", plan.Direction, plan.Connections)

	ctx, stop := context.WithCancel(ch.conn.Context())
	defer stop()
	overtime := fmt.Errorf("the test reached its duration limit of %v", s.config.Limits.Duration)
	if plan.Duration == 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeoutCause(ctx, s.config.Limits.Duration, overtime)
		defer cancel()
	}
	e := startEndpoint(ctx, plan, test.conns, plan.Direction.Includes(report.Reverse), plan.Direction.Includes(report.Forward))
	if err := ch.send(&message{Type: typeStarted}); err != nil {
		return err
	}
	e.send(ctx)
	go func() {
		_, _ = ch.receive(ctx) // whatever the client says now means stop
		stop()
	}()
	go func() {
		select {
		case <-e.received:
			_ = ch.send(&message{Type: typeReceived}) // if this fails, so does the next sample
		case <-ctx.Done():
		}
	}()

	emit := func(next *sample) error { return ch.send(&message{Type: typeSample, Sample: next}) }
	last, err := e.measure(ctx, emit)
	if err != nil {
		return err
	}
	if errors.Is(context.Cause(ctx), overtime) {
		last.Error = overtime.Error()
	}
	stop()
	if err := emit(last); err != nil {
		return err
	}
	s.log(ch.conn, "test ended: %s", cmp.Or(last.Error, last.describe()))
	return nil
}

func (s *sample) describe() string {
	var (
		received          cc.Bytes
		sent, marks, lost uint64
	)
	for _, c := range s.Connections {
		received, sent, marks, lost = received+c.Received, sent+c.Sender.Sent, marks+c.Sender.CEMarks, lost+c.Sender.Lost
	}
	text := fmt.Sprintf("%.2f s", s.Elapsed.Seconds())
	if received > 0 {
		text += fmt.Sprintf(", received %s at %v", report.Size(received), report.RateOf(received, s.Elapsed))
	}
	if sent > 0 {
		text += fmt.Sprintf(", sent %d packets (%d marked CE, %d lost)", sent, marks, lost)
	}
	return text
}
