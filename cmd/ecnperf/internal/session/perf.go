package session

import (
	"context"
	"errors"
	"time"

	"github.com/quic-go/quic-go"
)

// PerfProtocol is that of draft-banks-quic-performance, which other stacks' benchmarks speak.
var PerfProtocol = Protocol{ALPN: "perf", Server: "a perf server (ecnperf's needs --perf)"}

const (
	perfStreams               = 100 // of each kind, at once
	perfController Controller = "reno"
)

// handlePerf serves one connection, which counts as a client, and reports whether it was admitted.
func (s *Server) handlePerf(conn *quic.Conn) (served bool) {
	_, err := perfController.Attach(conn)
	if err == nil {
		err = s.awaitHandshake(conn)
	}
	admitted := newSession(NewID(), conn)
	if err == nil {
		err = s.sessions.add(admitted, s.config.Limits.Clients, s.config.OneOff)
	}
	if err != nil {
		s.turnAway(conn, err)
		return false
	}
	defer s.sessions.remove(admitted, nil)
	limit := s.config.Limits.Duration
	defer time.AfterFunc(limit, func() { CloseWith(conn, refuse(codeLimit, "the test reached its duration limit of %v", limit)) }).Stop()
	s.Log(conn, "perf started")
	if err = s.config.Perf(conn); errors.Is(err, context.DeadlineExceeded) {
		CloseWith(conn, refuse(codeLimit, "no stream came for %v", HelloTimeout))
	}
	s.Log(conn, "perf ended")
	return true
}

func (s *Server) awaitHandshake(conn *quic.Conn) error {
	ctx, leave := s.lobby.enter(conn.Context())
	defer leave()
	select {
	case <-conn.HandshakeComplete():
		return nil
	case <-ctx.Done():
		return context.Cause(ctx)
	}
}
