package measure

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/quic-go/quic-go"

	"github.com/ecnquic/ecnquic/cmd/ecnperf/internal/result"
	"github.com/ecnquic/ecnquic/cmd/ecnperf/internal/session"
)

// ServeTest runs the server's side of a test.
func ServeTest(s *session.Server, ch *session.Channel, test *session.Session) error {
	began := time.Now()
	last, err := serveTest(s, ch, test)
	conclude(s, ch.Conn, test.Plan, began, last, err)
	return err
}

func serveTest(s *session.Server, ch *session.Channel, test *session.Session) (*session.Sample, error) {
	plan := test.Plan
	if err := test.AwaitStart(ch); err != nil {
		return nil, err
	}
	joined := s.Joined(test)
	if joined == nil {
		return nil, errors.New("the test was started before all its connections had joined")
	}
	s.Log(ch.Conn, "test started: %s, connections: %d", plan.Direction, plan.Connections)

	ctx, stop := context.WithCancel(ch.Conn.Context())
	defer stop()
	overtime := fmt.Errorf("the test reached its duration limit of %v", s.Config().Limits.Duration)
	if plan.Duration == 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeoutCause(ctx, s.Config().Limits.Duration, overtime)
		defer cancel()
	}
	var conns []*dataConn
	for _, c := range joined {
		conns = append(conns, newDataConn(c.Conn, c.Flow))
	}
	e := startEndpoint(ctx, plan, ch.Conn, conns, plan.Direction.Includes(result.Reverse), plan.Direction.Includes(result.Forward))
	if err := ch.Send(&session.Message{Type: session.TypeStarted}); err != nil {
		return nil, err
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

	out := startOutbox(ch, e.start, stop)
	last := e.measure(ctx, func(next *session.Sample) { out.add(ctx, next) })
	if errors.Is(context.Cause(ctx), overtime) {
		last.Error = overtime.Error()
	}
	stop()
	return out.finish(last)
}

// conclude logs and reports what the server knows of a test: what it received, and the packets that it sent.
func conclude(s *session.Server, control *quic.Conn, plan *session.Plan, began time.Time, last *session.Sample, err error) {
	view := &result.Result{Schema: result.Schema, Intervals: []result.Interval{}, Test: &result.Test{
		Time: began.Truncate(time.Second), Server: control.LocalAddr().String(), Client: control.RemoteAddr().String(),
		Fingerprint: s.Fingerprint().String(), Connections: plan.Connections, Direction: plan.Direction, DSCP: plan.DSCP,
	}}
	if last != nil {
		view.Summary, view.Error = &result.Summary{Duration: result.InSeconds(last.Elapsed)}, last.Error
		for _, c := range last.Connections {
			view.Summary.Add((&totals{c.Sender, c.Received, last.Elapsed}).since(new(totals)))
		}
	}
	if err != nil {
		view.Error = result.Printable(session.Explain(err, "client").Error())
	} else {
		s.Log(control, "test ended: %s", cmp.Or(view.Error, describe(view.Summary, s.Config().Unit)))
	}
	if report := s.Config().Report; report != nil {
		report(view)
	}
}

func describe(s *result.Summary, unit result.Unit) string {
	text := fmt.Sprintf("%.2f s", s.Duration)
	if s.Bytes > 0 {
		text += fmt.Sprintf(", received %s at %s", result.Size(s.Bytes), unit.Format(s.Goodput))
	}
	if s.PacketsSent > 0 {
		text += fmt.Sprintf(", sent %d packets (%d marked CE, %d lost)", s.PacketsSent, s.CEMarks, s.PacketsLost)
	}
	return text
}
