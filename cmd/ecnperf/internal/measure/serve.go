package measure

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"github.com/ecnquic/ecnquic/cc"
	"github.com/ecnquic/ecnquic/cmd/ecnperf/internal/result"
	"github.com/ecnquic/ecnquic/cmd/ecnperf/internal/session"
)

// ServeTest runs the server's side of a test.
func ServeTest(s *session.Server, ch *session.Channel, test *session.Session) error {
	plan := test.Plan
	if _, err := ch.Ask(ch.Conn.Context(), &session.Message{Type: session.TypeWelcome}, session.TypeStart); err != nil {
		return err
	}
	joined := s.Joined(test)
	if joined == nil {
		return errors.New("the test was started before all its connections had joined")
	}
	s.Log(ch.Conn, "test started: %s, connections: %d", plan.Direction, plan.Connections)

	ctx, stop := context.WithCancel(ch.Conn.Context())
	defer stop()
	overtime := fmt.Errorf("the test reached its duration limit of %v", s.Limits().Duration)
	if plan.Duration == 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeoutCause(ctx, s.Limits().Duration, overtime)
		defer cancel()
	}
	var conns []*dataConn
	for _, c := range joined {
		conns = append(conns, newDataConn(c.Conn, c.Flow))
	}
	e := startEndpoint(ctx, plan, conns, plan.Direction.Includes(result.Reverse), plan.Direction.Includes(result.Forward))
	if err := ch.Send(&session.Message{Type: session.TypeStarted}); err != nil {
		return err
	}
	e.send(ctx)
	go func() {
		_, _ = ch.Receive(ctx) // whatever the client says now means stop
		stop()
	}()
	go func() {
		select {
		case <-e.received:
			_ = ch.Send(&session.Message{Type: session.TypeReceived}) // if this fails, so does the next sample
		case <-ctx.Done():
		}
	}()

	emit := func(next *session.Sample) error {
		return ch.Send(&session.Message{Type: session.TypeSample, Sample: next})
	}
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
	s.Log(ch.Conn, "test ended: %s", cmp.Or(last.Error, describe(last)))
	return nil
}

func describe(s *session.Sample) string {
	var (
		received          cc.Bytes
		sent, marks, lost uint64
	)
	for _, c := range s.Connections {
		received, sent, marks, lost = received+c.Received, sent+c.Sender.Sent, marks+c.Sender.CEMarks, lost+c.Sender.Lost
	}
	text := fmt.Sprintf("%.2f s", s.Elapsed.Seconds())
	if received > 0 {
		text += fmt.Sprintf(", received %s at %v", result.Size(received), result.RateOf(received, s.Elapsed))
	}
	if sent > 0 {
		text += fmt.Sprintf(", sent %d packets (%d marked CE, %d lost)", sent, marks, lost)
	}
	return text
}
