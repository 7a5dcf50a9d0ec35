package session

import (
	"errors"
	"fmt"

	"github.com/quic-go/quic-go"

	"github.com/ecnquic/ecnquic/cmd/ecnperf/internal/result"
)

// The errors that a command gives an exit status of their own.
var (
	ErrUnreachable = errors.New("unreachable")
	ErrInterrupted = errors.New("interrupted")
)

// The codes with which either end closes a connection.
const (
	codeDone quic.ApplicationErrorCode = iota
	CodeFailed
	codeVersion
	codeToken
	codeLimit
	codeShutdown
)

// A refusal is an error that has a code of its own on the wire.
type refusal struct {
	code   quic.ApplicationErrorCode
	reason string
}

func refuse(code quic.ApplicationErrorCode, format string, args ...any) error {
	return &refusal{code, fmt.Sprintf(format, args...)}
}

func (r *refusal) Error() string { return r.reason }

// CloseWith ends conn and tells the peer why.
func CloseWith(conn *quic.Conn, err error) {
	const maxReason = 400 // so that it fits a packet
	code, reason := codeDone, ""
	if err != nil {
		code, reason = CodeFailed, err.Error()
	}
	if r, ok := errors.AsType[*refusal](err); ok {
		code = r.code
	}
	_ = conn.CloseWithError(code, reason[:min(len(reason), maxReason)])
}

// Explain puts the end of a connection in a user's words. The peer is "server" or "client".
func Explain(err error, peer string) error {
	if closed, ok := errors.AsType[*quic.ApplicationError](err); ok && closed.Remote {
		if closed.ErrorMessage == "" {
			return fmt.Errorf("the %s closed the connection", peer)
		}
		return fmt.Errorf("the %s says: %s", peer, result.Printable(closed.ErrorMessage))
	}
	if _, ok := errors.AsType[*quic.IdleTimeoutError](err); ok {
		return fmt.Errorf("the %s stopped answering", peer)
	}
	return err
}

// ErrOldServer is for a server that would not do all that the test asks.
var ErrOldServer = errors.New("the server's ecnperf is too old: upgrade it")
