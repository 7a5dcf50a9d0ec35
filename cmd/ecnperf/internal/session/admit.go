package session

import (
	"cmp"
	"context"
	"crypto/sha256"
	"crypto/subtle"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/quic-go/quic-go"

	"github.com/ecnquic/ecnquic/cc"
	"github.com/ecnquic/ecnquic/cmd/ecnperf/internal/result"
	"github.com/ecnquic/ecnquic/transport"
)

// Limits bound what clients can ask of a server.
type Limits struct {
	Clients  int           // tests and probes at once
	Duration time.Duration // of one test
	Message  cc.Bytes      // the size of a client's control message
}

// DefaultLimits are the limits of a server that is given none.
func DefaultLimits() Limits { return Limits{Clients: 64, Duration: time.Hour, Message: 4096} }

// Validate returns an error if l would refuse every client.
func (l Limits) Validate() error {
	const minMessage, maxMessage cc.Bytes = 64, 1 << 20
	switch {
	case l.Clients < 1:
		return errors.New("the limit on clients must be at least 1")
	case l.Duration <= 0:
		return errors.New("the limit on duration must be more than 0")
	case l.Message < minMessage || l.Message > maxMessage:
		return fmt.Errorf("the limit on a control message must be from %d to %d bytes", minMessage, maxMessage)
	}
	return nil
}

func (s *Server) turnAway(conn *quic.Conn, cause error) {
	if CloseWith(conn, cause); handshaken(conn) {
		s.Log(conn, "refused: %v", Explain(cause, "client"))
	}
}

func handshaken(conn *quic.Conn) bool {
	select {
	case <-conn.HandshakeComplete():
		return true
	default:
		return false
	}
}

// greet attaches the controller that the handshake names, and reads the first message.
func (s *Server) greet(conn *quic.Conn) (*Channel, *transport.Flow, *Message, error) {
	ctx, leave := s.lobby.enter(conn.Context())
	defer leave()
	go watch(ctx, conn, s.config.Limits.Message)
	flow, err := Controller(strings.TrimPrefix(conn.ConnectionState().TLS.NegotiatedProtocol, alpnPrefix)).Attach(conn)
	if err != nil {
		return nil, nil, nil, err
	}
	stream, err := conn.AcceptStream(ctx)
	if err != nil {
		return nil, nil, nil, cmp.Or(context.Cause(ctx), err)
	}
	ch := &Channel{Conn: conn, Stream: stream, Limit: s.config.Limits.Message}
	hello, err := ch.Receive(ctx)
	if err == nil && hello.Version != ProtocolVersion {
		err = refuse(codeVersion, "it speaks version %d of the protocol, and the client %d", ProtocolVersion, hello.Version)
	}
	return ch, flow, hello, err
}

func (s *Server) admit(conn *quic.Conn, hello *Message) (*Session, error) {
	if err := s.vet(hello); err != nil {
		return nil, err
	}
	admitted := newSession(hello.Session, conn)
	if hello.Type == TypeProbe {
		admitted.Counter = new(Counter)
	} else {
		admitted.Plan, admitted.conns = hello.Plan, make([]*Joined, hello.Plan.Connections)
	}
	return admitted, s.sessions.add(admitted, s.config.Limits.Clients, s.config.OneOff)
}

// vet checks a request against everything but the number of clients.
func (s *Server) vet(hello *Message) error {
	// Hashed first, so that the time taken does not show the token's length either.
	want, got := sha256.Sum256([]byte(s.config.Token)), sha256.Sum256([]byte(hello.Token))
	switch {
	case s.config.Token != "" && hello.Token == "":
		return refuse(codeToken, "it needs a token: give --token")
	case s.config.Token != "" && subtle.ConstantTimeCompare(want[:], got[:]) != 1:
		return refuse(codeToken, "the token is wrong")
	case hello.Type == TypeProbe && !s.hasECN():
		return errors.New("it cannot answer a probe: ECN is unsupported on its system")
	case hello.Type == TypeProbe:
		return nil
	case hello.Type != TypeTest || hello.Plan == nil:
		return fmt.Errorf("a %q message without a plan starts nothing", hello.Type)
	}
	plan := hello.Plan
	if !plan.MaySkip {
		return refuse(codeVersion, "the client's ecnperf is too old: upgrade it")
	}
	if err := plan.Validate(); err != nil {
		return err
	}
	if asked, limit := plan.Omit+plan.Duration, s.config.Limits.Duration; asked > limit {
		return refuse(codeLimit, "a test of %v is over its duration limit of %v", asked, limit)
	}
	if plan.DSCP != 0 && plan.Direction.Includes(result.Reverse) && !s.hasECN() {
		return errors.New("it cannot set a DSCP on its system")
	}
	return nil
}
